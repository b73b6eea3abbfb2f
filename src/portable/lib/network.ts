/** An address or CIDR block. IPv4 is held as its IPv4-mapped IPv6 form. */
export interface Network {
  address: bigint;
  bits: number;
}

const MAPPED = 0xffffn << 32n;

function parseV4(text: string): bigint | undefined {
  const octets = /^\d{1,3}(\.\d{1,3}){3}$/.test(text) ? text.split('.').map(BigInt) : [256n];
  return octets.some((octet) => octet > 255n)
    ? undefined
    : octets.reduce((all, octet) => (all << 8n) | octet);
}

function parseV6(text: string): bigint | undefined {
  // The URL parser checks the syntax and rewrites any embedded IPv4 address.
  const host = /^[0-9a-f:.]+$/i.test(text) ? URL.parse(`http://[${text}]`)?.hostname.slice(1, -1) : undefined;
  if (host === undefined) return undefined;
  const [head = [], tail = []] = host.split('::').map((side) => side.split(':').filter(Boolean));
  const groups = [...head, ...Array<string>(8 - head.length - tail.length).fill('0'), ...tail];
  return BigInt(`0x${groups.map((group) => group.padStart(4, '0')).join('')}`);
}

export function parseNetwork(text: string): Network | undefined {
  const [, host = '', length] = /^([^/]+)(?:\/(\d{1,3}))?$/.exec(text) ?? [];
  const v4 = parseV4(host);
  const address = v4 === undefined ? parseV6(host) : MAPPED | v4;
  const bits = length === undefined ? 128 : Number(length) + (v4 === undefined ? 0 : 96);
  return address === undefined || bits > 128 ? undefined : { address, bits };
}

export const contains = (network: Network, { address }: Network): boolean =>
  (network.address ^ address) >> BigInt(128 - network.bits) === 0n;

/** Amazon counts anything wider than a /8, or an IPv6 /32, as the public. */
export const isWide = ({ address, bits }: Network): boolean => bits < (address >> 32n === 0xffffn ? 104 : 32);
