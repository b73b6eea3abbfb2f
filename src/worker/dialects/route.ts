import { utf8Length } from '../../portable/lib/bytes.ts';
import { quote } from '../../portable/lib/text.ts';
import { fail } from '../../portable/model/errors.ts';
import type { Command, Dialect } from './dialect.ts';
import { choosesOperation } from './fields/parameters.ts';
import type { DialectRequest } from './request.ts';

export function checkKey({ limits }: Dialect, key: string): void {
  const length = utf8Length(key);
  if (length > limits.keyBytes)
    fail('KeyTooLong', `The key has ${length} bytes, and can have ${limits.keyBytes}.`);
  if (limits.badKey?.[0].test(key)) fail('InvalidKey', `A key ${limits.badKey[1]}.`);
}

/** Turns a request into a command. */
export function route(request: DialectRequest): Command | Promise<Command> {
  const { method, query, bucket, key } = request.parts.message;
  const scope = key ? 'object' : bucket ? 'bucket' : 'service';
  const readsObject = key !== '' && (method === 'GET' || method === 'HEAD');
  const subresources = [...query]
    .filter(([name, value]) => choosesOperation(name, value, readsObject))
    .map(([name]) => name);
  for (const name of subresources) request.signedParam(name);
  const selector = subresources.sort().join('&');
  const found = request.dialect.routes[`${method} ${scope}${selector && `?${selector}`}`];
  if (!found) {
    const otherMethod = Object.keys(request.dialect.routes).some((name) =>
      name.endsWith(` ${scope}?${selector}`),
    );
    if (selector && !otherMethod)
      fail('NotImplemented', `The ${scope} sub-resource ${quote(selector)} is not supported.`);
    fail('MethodNotAllowed', `${method} is not allowed on this ${scope}${selector && ` with ?${selector}`}.`);
  }
  return found(request);
}
