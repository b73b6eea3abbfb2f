// Blobs from before a recovery that no record names: mostly uploads that were newer than the journal. The sweep
// never takes a blob that is older than the records, so they stay until their owner has had them back.
import type { UnclaimedObject } from '../../../portable/model/backup.ts';
import { isKind } from '../../../portable/model/errors.ts';
import { idFloor, timeOfId } from '../../../portable/model/ids.ts';
import { packName, parseBlobName, parsePackName } from '../../blobs/names.ts';
import { readPackIndex } from '../../blobs/pack.ts';
import { deleteBlobs, retrying } from '../../blobs/r2.ts';
import type { Database } from '../database.ts';
import { type Blobs, recordedBinding } from './garbage.ts';
import { blobsOf, type MaintenanceHost } from './maintenance.ts';
import { isHeld } from './packs/hold.ts';
import { locate } from './packs/packs.ts';
import { pieceById } from './pieces.ts';

/** A page ends after the blob that brings it to this many objects. */
const OBJECTS_A_PAGE = 1000;

export interface PageQuery {
  binding: string;
  since?: number;
  after?: string;
}

/** The unclaimed blobs of one page of R2's listing, and where the next page starts. */
async function unclaimedBlobs(host: MaintenanceHost, { binding, since = 0, after }: PageQuery) {
  const { prefix, r2 } = blobsOf(host);
  const end = prefix + idFloor(host.schedule().bornAt);
  const options: R2ListOptions = { prefix, include: ['customMetadata'] };
  let page = await retrying(() =>
    r2(binding).list({ ...options, startAfter: after ?? prefix + idFloor(since) }),
  );
  // A page can be empty and still not be the last.
  while (page.truncated && !page.objects.length) {
    const { cursor } = page;
    page = await retrying(() => r2(binding).list({ ...options, cursor }));
  }
  const last = page.objects.at(-1)?.key;
  const { db } = host.store();
  const blobs = page.objects.filter(({ key }) => key < end && recordedBinding(db, prefix, key) === undefined);
  return { blobs, after: page.truncated && last && last < end ? last : undefined };
}

/** A pack that was written after the journal can hold pieces which the records have elsewhere. */
async function hasBytesOf(db: Database, blobs: Blobs, id: string, packExists: Map<string, boolean>) {
  const segment = pieceById(db, id)?.segments[0];
  if (!segment?.pack) return isHeld(db, id);
  const blob = locate(db, segment.pack);
  if (!blob) return false;
  const name = packName(blobs.prefix, blob.id);
  if (!packExists.has(name))
    packExists.set(name, Boolean(await retrying(() => blobs.r2(segment.binding).head(name))));
  return packExists.get(name);
}

async function objectsInPack(
  host: MaintenanceHost,
  binding: string,
  blob: string,
): Promise<UnclaimedObject[]> {
  const blobs = blobsOf(host);
  const index = await readPackIndex(blobs.r2(binding), blob).catch((error) => {
    if (!isKind(error, 'DataDamaged')) throw error;
  });
  const objects: UnclaimedObject[] = [];
  const packExists = new Map<string, boolean>();
  for (const { id, key, offset, size, layers, envelope, content, number } of index?.entries ?? []) {
    if (await hasBytesOf(host.store().db, blobs, id, packExists)) continue;
    const ranges = [{ segment: 0, binding, blob, offset, length: size }];
    objects.push({
      id,
      key,
      size,
      writtenAt: timeOfId(id),
      encrypted: Boolean(layers),
      envelope,
      content,
      number,
      ranges,
    });
  }
  return objects;
}

function objectOfBlob(
  prefix: string,
  binding: string,
  { key: blob, size, customMetadata = {} }: R2Object,
): UnclaimedObject[] {
  const { key, layers, envelope, content, number } = customMetadata;
  const { pieceId: id, segment = 0 } = parseBlobName(prefix, blob) ?? {};
  if (!id || key === undefined) return [];
  const ranges = [{ segment, binding, blob, offset: 0, length: size }];
  const place = content ? { content, number: Number(number) } : {};
  return [{ id, key, size, writtenAt: timeOfId(id), encrypted: Boolean(layers), envelope, ...place, ranges }];
}

/** A body of several segments comes once for each, with the same id. */
export async function listUnclaimed(query: PageQuery, host: MaintenanceHost) {
  const { prefix } = blobsOf(host);
  const { blobs, after } = await unclaimedBlobs(host, query);
  const objects: UnclaimedObject[] = [];
  for (const blob of blobs) {
    if (parsePackName(prefix, blob.key))
      objects.push(...(await objectsInPack(host, query.binding, blob.key)));
    else objects.push(...objectOfBlob(prefix, query.binding, blob));
    if (objects.length >= OBJECTS_A_PAGE) return { objects, after: blob.key };
  }
  return { objects, after };
}

/** Only below the watermark, where no request can record a blob any more. */
export async function deleteUnclaimed(query: PageQuery, host: MaintenanceHost) {
  const { prefix, r2 } = blobsOf(host);
  const end = prefix + host.schedule().watermark;
  const { blobs, after } = await unclaimedBlobs(host, query);
  const names = blobs.map(({ key }) => key).filter((name) => name < end);
  await deleteBlobs(r2(query.binding), names);
  return { deleted: names.length, kept: blobs.length - names.length, after };
}
