// Where a request comes from, and the URL that its client used. A proxy in between changes both, and reports the
// originals in X-Forwarded-* headers. Anyone can send those, so they count only from a proxy that the owner named.
import { contains, parseNetwork } from '../../portable/lib/network.ts';
import { type ClientView, FORWARDED_HEADERS } from '../../portable/model/client.ts';
import type { Settings } from '../../portable/model/settings.ts';
import { type Address, addressOf, edgeFacts } from './address.ts';

const HOST = /^([\w.-]{1,253}|\[[0-9a-f:.]{2,45}\])(:\d{1,5})?$/i;

/** An address without the port and brackets that a socket's name, and some proxies, give it. */
function bareIp(text: string): string | undefined {
  const ip = /^\[(.*)\](?::\d+)?$/.exec(text)?.[1] ?? text.replace(/^([\d.]+):\d+$/, '$1');
  return !ip.includes('/') && parseNetwork(ip) ? ip.replace(/^::ffff:(?=\d+\.)/i, '') : undefined;
}

/** The other end of the connection. Only Cloudflare replaces a CF-Connecting-IP that a client sends. */
function peerOf(request: Request, { behindCloudflare }: Settings): string | undefined {
  if (behindCloudflare) return request.headers.get('cf-connecting-ip') ?? undefined;
  const { clientIp } = edgeFacts(request);
  return typeof clientIp === 'string' ? bareIp(clientIp) : undefined;
}

function isTrusted(peer: string | undefined, { trustedProxies }: Settings): boolean {
  const address = peer && trustedProxies.length ? parseNetwork(peer) : undefined;
  return address !== undefined && trustedProxies.some((network) => contains(network, address));
}

/** A proxy may add its value to those that the client sent, so only the last is its own. */
const lastOf = ({ headers }: Request, name: string): string | undefined =>
  headers.get(name)?.split(',').at(-1)?.trim();

/** The request's address as its client knows it. */
export function clientAddressOf(request: Request, settings: Settings): Address {
  const direct = addressOf(request.url, settings);
  direct.sourceIp = peerOf(request, settings);
  if (!isTrusted(direct.sourceIp, settings)) return direct;

  const [scheme, host, ip] = FORWARDED_HEADERS.map((name) => lastOf(request, name));
  const hostIsForwarded = host !== undefined && HOST.test(host);
  const isSecure = (scheme === undefined ? direct.baseUrl : scheme.toLowerCase()).split(':')[0] === 'https';
  const baseUrl = `${isSecure ? 'https' : 'http'}://${hostIsForwarded ? host : direct.host}`;
  return {
    ...addressOf(baseUrl + request.url.slice(direct.baseUrl.length), settings),
    hostIsForwarded,
    // An address that cannot be read is unknown. It must not pass for the proxy's, which a policy may favour.
    sourceIp: ip === undefined ? direct.sourceIp : bareIp(ip),
  };
}

/** For `/_putgate/client`, which `putgate doctor` compares with what it sent. */
export function clientView(request: Request, settings: Settings): ClientView {
  const { baseUrl, sourceIp } = clientAddressOf(request, settings);
  const trusted = isTrusted(peerOf(request, settings), settings);
  const forwarded = FORWARDED_HEADERS.filter((name) => request.headers.has(name));
  return { baseUrl, sourceIp, trusted, forwarded, behindCloudflare: settings.behindCloudflare };
}
