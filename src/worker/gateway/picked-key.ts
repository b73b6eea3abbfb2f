// For a token with `pickKey`: the request goes on as if it had named a key that nobody could have chosen.
import { newWriteId } from '../../portable/model/ids.ts';
import { extensionOf } from '../../portable/model/link.ts';
import { type OperationName, PERMISSIONS, type Rule } from '../access/permissions.ts';
import type { Command } from '../dialects/dialect.ts';
import type { DialectRequest } from '../dialects/request.ts';
import { checkKey } from '../dialects/route.ts';
import type { RequestContext } from './context.ts';

const CREATING: OperationName[] = ['PutObject', 'AppendObject', 'CopyObject', 'CreateUpload'];

/**
 * A multipart upload's key is made from its id. So the later requests find it under the name that the client
 * gave at the start, as the SDKs expect, and also under the picked one.
 */
export function pickKey(
  context: RequestContext,
  dialectRequest: DialectRequest,
  { operation, input }: Command,
  prefix: string,
): void {
  const rule: Rule = PERMISSIONS[operation];
  // The gate refuses a key outside the prefix.
  if (!dialectRequest.key.startsWith(prefix) || !(rule.on === 'upload' || CREATING.includes(operation)))
    return;
  const id = rule.on === 'upload' ? (input.uploadId ?? '') : newWriteId();
  if (!/^[0-9a-f]{1,64}$/.test(id)) return;
  if (operation === 'CreateUpload') Object.assign(input, { id });
  // What named a copy onto itself now makes a new object.
  if (operation === 'CopyObject') input.isUpdate = false;
  const key = prefix + id + extensionOf(dialectRequest.key.slice(prefix.length));
  checkKey(dialectRequest.dialect, key);
  context.message = { ...context.message, key };
  dialectRequest.parts.message = context.message;
}
