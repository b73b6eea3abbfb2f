import { hasDotSegment } from '../../portable/lib/uri.ts';
import { Problem } from '../problem.ts';
import { printable } from '../terminal/format.ts';
import type { Place } from '../terminal/values.ts';
import { Refusal } from './failures.ts';
import { type Gateway, xmlBody } from './gateway.ts';

/** A DELETE succeeds on nothing, and with versioning leaves a marker. Only a 404 counts: a key may not be able to read. */
export async function checkPresent(
  gateway: Gateway,
  { bucket, key }: Place,
  versionId?: string,
): Promise<void> {
  if (hasDotSegment(key)) return;
  const status = await gateway
    .call({ method: 'HEAD', bucket, key, query: versionId ? { versionId } : {} })
    .then(
      () => 200,
      (error) => (error instanceof Refusal ? error.status : Promise.reject(error)),
    );
  if (status !== 404) return;
  throw new Problem(
    printable(`There is no ${versionId ? 'such version of' : 'object'} ${bucket}/${key}.`),
    `See what is there with \`putgate ls ${bucket}\`. A folder needs --recursive.`,
    'NoSuchKey',
  );
}

/** Says whether what it made, or with `versionId` removed, is a delete marker. */
export async function deleteObject(
  gateway: Gateway,
  { bucket, key }: Place,
  versionId?: string,
): Promise<boolean> {
  if (!hasDotSegment(key)) {
    const reply = await gateway.call({
      method: 'DELETE',
      bucket,
      key,
      query: versionId ? { versionId } : {},
    });
    return reply.headers['x-amz-delete-marker'] === 'true';
  }
  // A form can upload a key that no URL can name. A batch names it in its body.
  const batch = xmlBody('Delete', { Object: { Key: key, VersionId: versionId } });
  const result = await gateway.xml(
    { method: 'POST', bucket, query: { delete: '' }, ...batch },
    'DeleteResult',
  );
  const error = result.child('Error');
  if (error)
    throw new Problem(error.value('Message') ?? 'It was not deleted.', undefined, error.value('Code'));
  return result.child('Deleted')?.value('DeleteMarker') === 'true';
}
