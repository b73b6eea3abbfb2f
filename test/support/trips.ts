// The requests whose trips to Durable Objects are counted, for the tests and the benchmark alike.
import { randomBytes } from 'node:crypto';

const HOUR = 3_600_000;
const [SMALL, LARGE] = [randomBytes(4096), randomBytes(2 * 1024 ** 2)];
const CORS =
  '<CORSConfiguration><CORSRule><AllowedOrigin>*</AllowedOrigin><AllowedMethod>PUT</AllowedMethod></CORSRule></CORSConfiguration>';
const KMS = { 'x-amz-server-side-encryption': 'aws:kms' };

/** An account with a bucket, and a client whose requests all reach one isolate until `moveOn`. */
export async function newClient(gateway, limits) {
  const as = await gateway.newKey(limits);
  const bucket = await gateway.newBucket({ as });
  await gateway.admin('kms.create', { account: as.account, name: 'main' });
  const client = {
    isolate: '',
    moveOn() {
      client.isolate = randomBytes(8).toString('hex');
    },
    idle: () => gateway.advance(HOUR),
    send: (method, key, options) =>
      gateway.ok('s3', method, key ? `${bucket}/${key}` : bucket, {
        as,
        ...options,
        unsigned: { 'x-test-isolate': client.isolate },
      }),
    async startUpload(headers) {
      const uploadId = (await client.send('POST', 'k', { query: { uploads: '' }, headers })).all(
        'UploadId',
      )[0];
      const part = (partNumber, body) => client.send('PUT', 'k', { query: { uploadId, partNumber }, body });
      const { etag } = (await part(1, SMALL)).headers;
      const body = `<CompleteMultipartUpload><Part><PartNumber>1</PartNumber><ETag>${etag}</ETag></Part></CompleteMultipartUpload>`;
      return { part, complete: () => client.send('POST', 'k', { query: { uploadId }, body }) };
    },
  };
  client.moveOn();
  return client;
}

/** Each does what comes before, and gives the request that is counted. */
const REQUESTS = {
  put: (body, headers) => async (client) => {
    const put = () => client.send('PUT', 'k', { body, headers });
    await put();
    return Object.assign(put, { beside: 'SHARDS.precheck' });
  },
  part: (body, headers) => async (client) => {
    const { part } = await client.startUpload(headers);
    // A cold isolate's lookup of the upload goes through the bucket's object, and is the first such call.
    return Object.assign(() => part(2, body), { beside: 'SHARDS.findUpload' });
  },
  complete: async (client) => (await client.startUpload()).complete,
  async get(client) {
    await client.send('PUT', 'k', { body: LARGE });
    return () => client.send('GET', 'k');
  },
  async getParts(client) {
    await (await client.startUpload()).complete();
    return () => client.send('GET', 'k');
  },
  async preflight(client) {
    await client.send('PUT', '', { query: { cors: '' }, body: CORS });
    const headers = { origin: 'https://app.example', 'access-control-request-method': 'PUT' };
    const preflight = () => client.send('OPTIONS', 'k', { as: null, headers });
    await preflight();
    return preflight;
  },
};

const { put, part, complete, get, getParts, preflight } = REQUESTS;
const LIMITED = { requestsPerSecond: 1000, bytesPerSecond: 100_000_000 };

/** `isolate`: `hot` has just served the client, `idle` did an hour ago, and `cold` never has. */
export const TRIP_CASES = [
  ['PUT of 4 KiB', put(SMALL), { hot: 1, idle: 1, cold: 2 }],
  ['PUT of 2 MiB', put(LARGE), { hot: 1, idle: 1, cold: 2 }],
  ['PUT under a KMS key', put(SMALL, KMS), { hot: 1, idle: 1, cold: 3 }],
  ['PUT under a KMS key, with a limited key', put(SMALL, KMS), { cold: 3 }, LIMITED],
  ['A later part of 4 KiB', part(SMALL), { hot: 1, idle: 1, cold: 2 }],
  ['A later part of 2 MiB', part(LARGE), { hot: 1, idle: 1, cold: 2 }],
  ['A later part under a KMS key', part(SMALL, KMS), { hot: 1, idle: 1, cold: 3 }],
  ['Completing an upload', complete, { hot: 2, idle: 2, cold: 2 }],
  ['GET', get, { hot: 1, idle: 1, cold: 2 }],
  ['GET of a multipart object', getParts, { hot: 1, idle: 1, cold: 2 }],
  ['A repeated preflight', preflight, { hot: 0 }],
].flatMap(([name, prepare, counts, limits]) =>
  Object.entries(counts).map(([isolate, most]) => ({ name, prepare, isolate, most, limits })),
);

/** Makes a case's request with the Durable Objects and R2 `farMs` away. Gives its trips and its time. */
export async function measureTrips(gateway, { prepare, isolate, limits }, farMs) {
  const client = await newClient(gateway, limits);
  const request = await prepare(client);
  const { beside } = request;
  if (isolate === 'idle') await client.idle();
  if (isolate === 'cold') client.moveOn();
  // A check runs beside a body that takes a while. Held for good, it shows that nothing waits for it.
  const hold = randomBytes(8).toString('hex');
  if (beside)
    await gateway.inject({ on: beside, hold, skip: Number(isolate === 'cold' && beside.endsWith('Upload')) });
  await gateway.control('network', { farMs });
  try {
    const startedAt = performance.now();
    await request();
    return { ms: performance.now() - startedAt, trips: await gateway.control('trips') };
  } finally {
    await gateway.control('network', {});
    await gateway.control('heal');
    await gateway.release(hold);
  }
}
