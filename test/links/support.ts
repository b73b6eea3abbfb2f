import { crc32, deflateSync } from 'node:zlib';
import { Presigner } from '../../src/portable/presign/index.ts';
import { ROOT } from '../support/gateway.ts';
import { bytesOf } from '../support/objects.ts';

export const presignerOf = (gateway, options) =>
  new Presigner({ endpoint: gateway.url, ...ROOT, ...options });

/** A new bucket, a token for it with these limits, and requests that it signs. */
export async function limited(gateway, limits, dialect = 's3') {
  const bucket = await gateway.newBucket();
  const as = await presignerOf(gateway).token({ bucket, expiresIn: 604_800, ...limits });
  const call = (method, key, options) =>
    gateway.request(dialect, method, `${bucket}/${key}`, { as, ...options });
  return {
    bucket,
    as,
    call,
    put: (key, body, headers) => call('PUT', key, { body, headers }),
    keys: async () => (await gateway.ok('s3', 'GET', bucket)).all('Key'),
    /** `by` signs the start instead of the token. */
    async start(key, { headers, by = as } = {}) {
      const reply = await call('POST', key, { query: { uploads: '' }, headers, as: by });
      const [uploadId] = reply.all('UploadId');
      const etags = new Map();
      return {
        reply,
        uploadId,
        async part(partNumber, body) {
          const sent = await call('PUT', key, { query: { uploadId, partNumber }, body });
          if (sent.status === 200) etags.set(partNumber, sent.headers.etag);
          return sent;
        },
        complete({ numbers = [...etags.keys()].sort(), by = as } = {}) {
          const parts = numbers.map(
            (n) => `<Part><PartNumber>${n}</PartNumber><ETag>${etags.get(n)}</ETag></Part>`,
          );
          const body = `<CompleteMultipartUpload>${parts.join('')}</CompleteMultipartUpload>`;
          return call('POST', key, { query: { uploadId }, body, as: by });
        },
        abort: (by = as) => call('DELETE', key, { query: { uploadId }, as: by }),
      };
    },
  };
}

function chunk(name, data) {
  const framed = Buffer.concat([Buffer.alloc(4), Buffer.from(name), data, Buffer.alloc(4)]);
  framed.writeUInt32BE(data.length);
  framed.writeUInt32BE(crc32(framed.subarray(4, -4)), framed.length - 4);
  return framed;
}

/** A square picture. `padding` bytes of a private chunk come before its pixels. */
export function png({ side = 4, padding = 0, colour = () => [200, 60, 60] } = {}) {
  const header = Buffer.from([0, 0, 0, 0, 0, 0, 0, 0, 8, 2, 0, 0, 0]);
  header.writeUInt32BE(side);
  header.writeUInt32BE(side, 4);
  const range = Array.from({ length: side }, (_, at) => at / side);
  const rows = range.flatMap((y) => [0, ...range.flatMap((x) => colour(x, y))]);
  return Buffer.concat([
    Buffer.from('89504e470d0a1a0a', 'hex'),
    chunk('IHDR', header),
    ...(padding ? [chunk('paDd', Buffer.from(bytesOf('padding', padding)))] : []),
    chunk('IDAT', deflateSync(Buffer.from(rows))),
    chunk('IEND', Buffer.alloc(0)),
  ]);
}

export const PROGRAM = Buffer.concat([Buffer.from('MZ\x90\x00', 'latin1'), Buffer.alloc(200)]);
export const PDF = Buffer.from('%PDF-1.4\n1 0 obj\n<< /Type /Catalog >>\nendobj\n%%EOF\n');
