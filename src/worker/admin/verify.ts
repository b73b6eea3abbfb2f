// Re-reading stored versions against their recorded checksums. The bytes stay inside the Worker.

import { MiB, toHex } from '../../portable/lib/bytes.ts';
import { splitOnce } from '../../portable/lib/uri.ts';
import type { AdminResults } from '../../portable/model/admin.ts';
import { fail, GatewayError } from '../../portable/model/errors.ts';
import type { PlacedPiece } from '../../portable/model/object.ts';
import { BlobMissing } from '../blobs/reader.ts';
import { Catalog } from '../catalog/client.ts';
import { ContentReader } from '../operations/content.ts';
import type { Located } from '../operations/context.ts';
import type { Services } from '../operations/services.ts';
import { Digests, digestBlocks } from '../stream/digest.ts';
import { NO_KEYS } from '../vault/data-keys.ts';
import type { HandlersOf } from './handler.ts';

const VERSIONS_A_PAGE = 1000;
const PIECES_A_CALL = 100;
const BYTES_A_CALL = 256 * MiB;

type Finding = AdminResults['verify.check'];

/** Without the customer's key, the stored bytes are all that can be checked. */
async function checkStored(reader: ContentReader, piece: PlacedPiece): Promise<void> {
  let start = 0;
  for (const { size, md5 } of piece.segments) {
    if (toHex(await digestBlocks('MD5', reader.storedBlocks(piece, start, start + size))) !== md5) {
      fail('DataDamaged', `A blob of part ${piece.number} does not have its recorded MD5.`);
    }
    start += size;
  }
}

async function checkPlain(reader: ContentReader, piece: PlacedPiece, etagIsMd5: boolean): Promise<void> {
  const algorithm = piece.checksum?.algorithm;
  const digests = new Digests({ checksum: algorithm && { algorithm } }, { md5: etagIsMd5 });
  for await (const _ of digests.take(reader.blocksOf(piece)));
  const { size, crc64, md5, checksum } = digests.verify(piece.etag);
  if (
    size !== piece.size ||
    crc64 !== piece.crc64 ||
    md5 !== piece.etag ||
    checksum?.value !== piece.checksum?.value
  ) {
    fail('DataDamaged', `Part ${piece.number} does not have its recorded checksums.`);
  }
}

async function check(services: Services, object: Located, after: number): Promise<Finding> {
  const { envelope, pieces: count } = object.version.object.content;
  const isCustomers = envelope?.mode === 'customer';
  const reader = isCustomers
    ? new ContentReader(services, object, NO_KEYS)
    : await ContentReader.open(services, object);
  let bytes = 0;
  let done = after;
  for (const piece of await reader.pieces(after, PIECES_A_CALL)) {
    if (piece.number !== done + 1) break;
    await (isCustomers ? checkStored(reader, piece) : checkPlain(reader, piece, !envelope?.opaqueEtag));
    bytes += piece.size;
    done++;
    if (bytes >= BYTES_A_CALL) break;
  }
  if (done === after) return { outcome: 'missing', detail: `Part ${after + 1} has no record.`, bytes };
  return { outcome: 'intact', bytes, next: done < count ? done : undefined };
}

function findingFor(error: unknown): Finding {
  if (!(error instanceof GatewayError)) throw error;
  const found = { detail: error.message, bytes: 0 };
  if (error.kind === 'DataDamaged')
    return { ...found, outcome: error instanceof BlobMissing ? 'missing' : 'damaged' };
  if (error.kind === 'NotConfigured' || error.kind.startsWith('Kms'))
    return { ...found, outcome: 'unreadable' };
  throw error;
}

export const VERIFY_COMMANDS: HandlersOf<'verify'> = {
  async 'verify.list'({ env, directory }, { bucket, cursor = '' }) {
    const [afterId, after = ''] = splitOnce(cursor, ':');
    const query = { prefix: '', delimiter: '', after, afterId: afterId || undefined, limit: VERSIONS_A_PAGE };
    const { entries, next } = await new Catalog(env, await directory.freshBucket(bucket)).list(
      'listVersions',
      query,
    );
    return {
      versions: entries.flatMap(({ key, id, content }) =>
        content ? [{ key, versionId: id, size: content.size }] : [],
      ),
      cursor: next && `${next.afterId}:${next.after}`,
    };
  },

  async 'verify.check'(services, { bucket, key, versionId, part }) {
    const catalog = new Catalog(services.env, await services.directory.freshBucket(bucket));
    const { version, piece } = await catalog.of(key)('find', { key, versionId });
    if (!version?.object || part >= version.object.content.pieces) return { outcome: 'gone', bytes: 0 };
    return check(services, { catalog, piece, version: { ...version, object: version.object } }, part).catch(
      findingFor,
    );
  },
};
