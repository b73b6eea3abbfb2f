// A bucket that reads through, with a copy, a tombstone and an import that could not take one object.
import { mirrorInput } from '../mirror/support.ts';
import { importAll, READ_ONLY } from '../read-through/support.ts';
import { digest, md5, xml } from '../support/protocol.ts';

const BUCKET = 'moved';
const DATE = 'Wed, 01 Jan 2020 00:00:00 GMT';
const KEYS = ['archived', 'copied', 'deleted'];
export const OLD_HOST = 'old.origin.test';

/** Each object's text is its key. */
export function oldOrigin(request) {
  const key = new URL(request.url).pathname.slice(1);
  const Contents = KEYS.map((Key) => ({ Key, Size: Key.length, ETag: md5(Key) }));
  if (!key) return new Response(xml({ ListBucketResult: { Contents } }));
  const headers = {
    server: 'AmazonS3',
    etag: `"${md5(key)}"`,
    'last-modified': DATE,
    'content-length': String(key.length),
    'x-amz-storage-class': key === 'archived' ? 'GLACIER' : 'STANDARD',
  };
  return new Response(request.method === 'GET' ? key : null, { headers });
}

export async function readThrough(sample) {
  const { gateway } = sample;
  await gateway.ok('s3', 'PUT', BUCKET);
  await gateway.admin('mirror.add', mirrorInput(BUCKET, 'https://origin.test', 'old', READ_ONLY));
  await gateway.ok('s3', 'DELETE', `${BUCKET}/deleted`);
  await importAll(gateway, BUCKET);
  sample.holds(`${BUCKET}/copied`, Buffer.from('copied'), {}, { 'last-modified': DATE });
  sample.expect(['s3', 'GET', `${BUCKET}/deleted`], { status: 404 });
  sample.expect(['s3', 'HEAD', `${BUCKET}/archived`], { headers: { 'x-amz-storage-class': 'GLACIER' } });
  const body = JSON.stringify({ bucket: BUCKET, name: READ_ONLY.name });
  const signed = { body, headers: { 'x-amz-content-sha256': digest('sha256', body) } };
  sample.expect(['s3', 'POST', '_putgate/admin/import.status', signed], { contains: ['"missing":1'] });
  sample.expect(['s3', 'POST', '_putgate/admin/import.problems', signed], { contains: ['"key":"archived"'] });
}
