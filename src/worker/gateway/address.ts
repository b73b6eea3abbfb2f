// Which bucket and key a request is for. The path is decoded here, once.

import { quote } from '../../portable/lib/text.ts';
import { decodeComponent, decodePairs, splitOnce, withoutPort } from '../../portable/lib/uri.ts';
import { fail } from '../../portable/model/errors.ts';
import type { Settings } from '../../portable/model/settings.ts';
import type { Message } from '../../portable/signing/message.ts';
import type { Dialect } from '../dialects/dialect.ts';
import { DIALECTS } from '../dialects/index.ts';

const ALL_DIALECTS = Object.values(DIALECTS);

export interface Address {
  baseUrl: string;
  host: string;
  rawPath: string;
  rawQuery: string;
  /** Set when the host names the bucket. */
  hostBucket?: string;
  /** Set when the host has a vendor's shape, or a rule of its own. */
  hostDialect?: Dialect;
  /** Set when a trusted proxy reported the host, which then stands for the Host header. */
  hostIsForwarded?: boolean;
  /** The client's IP address. */
  sourceIp?: string;
}

/** The gateway's own host names. */
export type Names = Pick<Settings, 'domains' | 'hosts'>;

const NO_NAMES: Names = { domains: [], hosts: new Map() };

function readHost(name: string, { domains, hosts }: Names): Pick<Address, 'hostBucket' | 'hostDialect'> {
  const rule = hosts.get(name);
  if (rule) return { hostBucket: rule.bucket, hostDialect: DIALECTS[rule.dialect] };
  if (domains.includes(name)) return {};
  const [domain] = [...domains, 'localhost']
    .filter((known) => name.endsWith(`.${known}`))
    .sort((a, b) => b.length - a.length);
  if (domain) {
    const dialect = hosts.get(domain)?.dialect;
    return { hostBucket: name.slice(0, -1 - domain.length), hostDialect: dialect && DIALECTS[dialect] };
  }
  for (const dialect of ALL_DIALECTS) {
    for (const shape of dialect.hosts) {
      const hostBucket = shape.exec(name)?.[1];
      if (hostBucket) return { hostBucket, hostDialect: dialect };
    }
  }
  return {};
}

/** Does not use `URL`, which would rewrite dot segments and backslashes in a key. */
export function addressOf(url: string, names = NO_NAMES): Address {
  const [, baseUrl = '', host = '', rawPath, rawQuery = ''] =
    /^(\w+:\/\/([^/?]*))([^?]*)(?:\?(.*))?$/s.exec(url) ?? [];
  return {
    baseUrl,
    host,
    rawPath: rawPath || '/',
    rawQuery,
    ...readHost(withoutPort(host).toLowerCase(), names),
  };
}

const decode = (text: string): string =>
  decodeComponent(text) ?? fail('InvalidURI', 'The path has a % escape that is broken or is not UTF-8.');

export function pathStyle(rawPath: string): Pick<Message, 'bucket' | 'key' | 'hosted'> {
  const [bucket, key = ''] = splitOnce(rawPath.slice(1), '/');
  if (!bucket && key) fail('InvalidURI', 'The path must start with the name of a bucket.');
  return { bucket: decode(bucket), key: decode(key), hosted: false };
}

function readQuery(rawQuery: string): Map<string, string> {
  const query = new Map<string, string>();
  const pairs =
    decodePairs(rawQuery) ?? fail('InvalidURI', 'The query has a % escape that is broken or is not UTF-8.');
  for (const [name, value] of pairs) {
    // A signer and a server could each pick another of the two.
    if (query.has(name)) fail('InvalidArgument', `The parameter ${quote(name)} is given twice.`);
    query.set(name, value);
  }
  return query;
}

/** The runtime parses and freezes all of `cf` when it is first read, so ask only where the answer matters. */
export const edgeFacts = (request: Request): Partial<IncomingRequestCfProperties> =>
  (request.cf as IncomingRequestCfProperties | undefined) ?? {};

export function messageOf(request: Request, address: Address): Message {
  const { host, rawPath, rawQuery, hostBucket } = address;
  const headers = new Map<string, string>();
  // Faster than the runtime's iterator.
  request.headers.forEach((value, name) => {
    headers.set(name, value);
  });
  if (address.hostIsForwarded || !headers.has('host')) headers.set('host', host);
  return {
    method: request.method,
    rawPath,
    query: readQuery(rawQuery),
    headers,
    ...(hostBucket
      ? { bucket: hostBucket, key: decode(rawPath.slice(1)), hosted: true }
      : pathStyle(rawPath)),
    clientAcceptEncoding: () => edgeFacts(request).clientAcceptEncoding,
  };
}

/** For a request without a signature: its host says, or else its headers, or else it is S3. */
export function guessDialect({ hostDialect }: Address, names: Iterable<string>): Dialect {
  if (hostDialect) return hostDialect;
  const given = [...names];
  return ALL_DIALECTS.find(({ prefix }) => given.some((name) => name.startsWith(prefix))) ?? DIALECTS.s3;
}

/** The runtime has replaced each header byte that is not UTF-8, so neither the value nor its signature can be had. */
export function checkHeadersIntact({ headers }: Message, { prefix }: Dialect): void {
  for (const [name, value] of headers) {
    if (
      !value.includes('\ufffd') ||
      !(name.startsWith(prefix) || /^(content-|cache-control|expires)/.test(name))
    )
      continue;
    fail(
      'InvalidArgument',
      `The header ${name} has a byte that is not UTF-8, such as a Latin-1 letter, and the platform replaced it ` +
        'before it reached the gateway. Send the value as UTF-8, or percent-encode it.',
    );
  }
}
