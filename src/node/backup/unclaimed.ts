// Uploads that reached R2 but not the journal: listing them, and saving them as files.
import { join } from 'node:path';
import { MiB } from '../../portable/lib/bytes.ts';
import { UNCLAIMED_READ, type UnclaimedObject } from '../../portable/model/backup.ts';
import { admin } from '../client/admin.ts';
import type { Gateway } from '../client/gateway.ts';
import { save } from '../transfer/save.ts';

const MAX_FILE_NAME = 200;

/** Oldest first. The gateway gives a body's segments one by one, and a packed body once for each pack that has it. */
export async function unclaimedIn(gateway: Gateway, bucket: string, since = 0): Promise<UnclaimedObject[]> {
  const byId = new Map<string, UnclaimedObject>();
  let cursor: string | undefined;
  do {
    const page = await admin('unclaimed.list', { bucket, since, cursor }, gateway);
    for (const object of page.objects) {
      const known = byId.get(object.id);
      if (!known) byId.set(object.id, object);
      else if (!known.ranges.some(({ segment }) => segment === object.ranges[0]?.segment)) {
        known.ranges = [...known.ranges, ...object.ranges].sort((a, b) => a.segment - b.segment);
        known.size += object.size;
      }
    }
    cursor = page.cursor;
  } while (cursor);
  return [...byId.values()].sort((a, b) => (a.id < b.id ? -1 : 1));
}

export async function* readUnclaimed(gateway: Gateway, bucket: string, object: UnclaimedObject) {
  const { id, size, envelope } = object;
  let end = 0;
  const placed = object.ranges.map(({ segment: _, ...range }) => {
    end += range.length;
    return { ...range, at: end - range.length };
  });
  for (let next: number | undefined = 0; next !== undefined; ) {
    const start: number = next;
    // Encryption moves bytes back by under one part in a thousand, and is read in whole frames.
    const ranges = placed.filter(
      ({ at, length }) => at + length > start - MiB && at < start * 1.001 + UNCLAIMED_READ + MiB,
    );
    const page = await admin('unclaimed.read', { bucket, id, size, envelope, ranges, start }, gateway);
    yield Buffer.from(page.base64, 'base64');
    ({ next } = page);
  }
}

/** A key is a client's text, so it becomes one harmless name. The id keeps two uploads to one key apart. */
function fileNameOf({ id, key, number }: UnclaimedObject): string {
  const name = key.replace(/[^\w.-]+/g, '_').slice(-MAX_FILE_NAME);
  return `${id}-${name}${number === undefined ? '' : `.part${number}`}`;
}

/** Gives the file's path. */
export async function saveUnclaimed(
  gateway: Gateway,
  bucket: string,
  object: UnclaimedObject,
  folder: string,
) {
  const path = join(folder, fileNameOf(object));
  await save(readUnclaimed(gateway, bucket, object), path);
  return path;
}

export async function deleteUnclaimed(gateway: Gateway, bucket: string) {
  const total = { deleted: 0, kept: 0 };
  let cursor: string | undefined;
  do {
    const page = await admin('unclaimed.delete', { bucket, cursor }, gateway);
    total.deleted += page.deleted;
    total.kept += page.kept;
    cursor = page.cursor;
  } while (cursor);
  return total;
}
