import { utf8Length } from '../../portable/lib/bytes.ts';
import { quote } from '../../portable/lib/text.ts';
import { fail } from '../../portable/model/errors.ts';
import type { Command, Dialect } from './dialect.ts';
import type { Wire } from './wire.ts';

/** Parameters that select an operation, in any of the dialects, whether or not we have it. */
const SUBRESOURCES = new Set(
  `accelerate acl analytics append attributes bucketInfo callback callback-var cname comp cors delete domain
  encryption intelligent-tiering intelligenttiering inventory legal-hold lifecycle live location logging
  metadataTable metrics notification object-lock objectMeta origin ownershipControls policy policyStatus
  publicAccessBlock qos referer renameObject replication requestPayment restore retention select session stat
  symlink tagging torrent transferAcceleration uploadId uploads versioning versions website worm wormExtend
  wormId ci-process`.split(/\s+/),
);
/** Parameters that clients send empty when they have no value for them. */
const MAY_BE_EMPTY =
  /^(prefix|delimiter|[\w-]*marker|start-after|continuation-token|encoding-type|versionId|sequential|q-[\w-]+|x-[\w-]+)$/i;

export function checkKey({ limits }: Dialect, key: string): void {
  const length = utf8Length(key);
  if (length > limits.keyBytes)
    fail('KeyTooLong', `The key has ${length} bytes, and can have ${limits.keyBytes}.`);
  if (limits.badKey?.[0].test(key)) fail('InvalidKey', `A key ${limits.badKey[1]}.`);
}

/** Turns a request into a command. Whatever the route did not understand is refused. */
export function route(wire: Wire): Command | Promise<Command> {
  const { method, query, bucket, key } = wire.parts.message;
  const scope = key ? 'object' : bucket ? 'bucket' : 'service';
  const isRead = method === 'GET' || method === 'HEAD';
  // A bare parameter that we do not know is some other operation, and must not be taken for a plain write.
  const selects = ([name, value]: [string, string]) =>
    SUBRESOURCES.has(name) || (!value && !(isRead && key) && !MAY_BE_EMPTY.test(name));
  const subresources = [...query].filter(selects).map(([name]) => name);
  for (const name of subresources) wire.signedParam(name);
  const selector = subresources.sort().join('&');
  const found = wire.dialect.routes[`${method} ${scope}${selector && `?${selector}`}`];
  if (!found) {
    const otherMethod = Object.keys(wire.dialect.routes).some((name) =>
      name.endsWith(` ${scope}?${selector}`),
    );
    if (selector && !otherMethod)
      fail('NotImplemented', `The ${scope} sub-resource ${quote(selector)} is not supported.`);
    fail('MethodNotAllowed', `${method} is not allowed on this ${scope}${selector && ` with ?${selector}`}.`);
  }
  return found(wire);
}
