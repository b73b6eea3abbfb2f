// COS's x-cos-mime-limit: the request itself says which types of file it may, or may not, upload.
import type { Bytes } from '../../portable/lib/bytes.ts';
import { fail } from '../../portable/model/errors.ts';
import { allowsType, bareType, canonicalType, type TypeLimit } from '../../portable/model/media-type.ts';
import type { Payload } from '../../portable/model/payload.ts';
import { detectType, identify, inspected } from '../stream/file-type.ts';

const matches = (patterns: readonly string[], type: string): boolean =>
  patterns.some((pattern) =>
    pattern.endsWith('/*')
      ? type.startsWith(pattern.slice(0, -1))
      : canonicalType(pattern) === canonicalType(type),
  );

async function problemWith(
  { patterns, forbids }: TypeLimit,
  declared: string,
  head: Bytes,
): Promise<string | undefined> {
  if (!forbids) {
    const found = await identify(patterns, allowsType(patterns, declared) ? declared : '', head);
    return 'problem' in found ? found.problem : undefined;
  }
  const isText = 'type' in (await identify(['text/plain'], '', head));
  const types = [declared, (await detectType(head)) ?? (isText ? 'text/plain' : '')];
  const forbidden = types.find((type) => matches(patterns, type));
  return forbidden && `it is ${forbidden}`;
}

/** For the body that an object starts with. */
export function limitType(payload: Payload, limit: TypeLimit | undefined, contentType = ''): Payload {
  if (!limit) return payload;
  const blocks = inspected(payload.blocks, async (head) => {
    const problem = await problemWith(limit, bareType(contentType), head);
    const rule = `${limit.forbids ? 'forbids' : 'allows only'} ${limit.patterns.join(', ')}`;
    if (problem) fail('AccessDenied', `The upload's limit on types ${rule}, and ${problem}.`);
  });
  return { ...payload, blocks };
}
