import { hash } from 'node:crypto';
import { times } from '../support/slow-client.ts';
import { exchange, MiB, syntheticBody } from './load.ts';
import { signed } from './server.ts';

export const ENCRYPTED = { 'x-amz-server-side-encryption': 'AES256' };
export const SLOW_R2 = { entry: 'test/bench/slow-r2-worker.ts' };

export const mebibytes = (count) => Buffer.concat([...syntheticBody(count)]);

export async function admin(server, command, input) {
  const body = JSON.stringify(input);
  const headers = { 'x-amz-content-sha256': hash('sha256', body) };
  return JSON.parse((await server.call('s3', 'POST', `_putgate/admin/${command}`, { headers, body })).text);
}

/** A new account, with a key under those limits and a bucket of the same name. */
export async function newAccount(server, name, limits = {}) {
  const as = await admin(server, 'key.create', { account: name, ...limits });
  await server.call('s3', 'PUT', name, { as });
  const sign = async (method, key, { body, dialect = 's3', ...options } = {}) => ({
    ...(await signed(server.url, dialect, method, `${name}/${key}`, { as, ...options })),
    body,
  });
  const call = async (...request) => exchange(await sign(...request));
  const startUpload = async (key, headers) =>
    /<UploadId>(.*?)</.exec((await call('POST', key, { query: { uploads: '' }, headers })).text)[1];
  /** Stores `bytes` in parts of 1 MiB, as the COS and OSS SDKs do. */
  async function putInParts(key, bytes, headers) {
    const uploadId = await startUpload(key, headers);
    const parts = await times(bytes.length / MiB, async (at) => {
      const query = { partNumber: String(at + 1), uploadId };
      const reply = await call('PUT', key, { query, body: bytes.subarray(at * MiB, (at + 1) * MiB) });
      return `<Part><PartNumber>${at + 1}</PartNumber><ETag>${reply.headers.etag}</ETag></Part>`;
    });
    const body = `<CompleteMultipartUpload>${parts.join('')}</CompleteMultipartUpload>`;
    await call('POST', key, { query: { uploadId }, body, dialect: 'cos' });
  }
  return { name, as, sign, call, startUpload, putInParts };
}

export const budgetOf = async ({ url }) => JSON.parse((await exchange({ url, path: '/_bench/budget' })).text);
