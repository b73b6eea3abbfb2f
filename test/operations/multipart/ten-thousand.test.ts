import { createHash } from 'node:crypto';
import { request } from 'node:http';
import { expect, test } from 'vitest';
import { useGateway } from '../../support/gateway.ts';
import { MIN_PART, MiB, multipartEtag, startUpload } from './support.ts';

const gateway = useGateway({ vars: { PUTGATE_REQUEST_LOG: 'false' } });
const PARTS = 10_000;

function partOf(number) {
  const bytes = Buffer.alloc(MIN_PART.oss, number % 251);
  bytes.writeUInt32BE(number);
  return bytes;
}

async function sha256Of(target) {
  const { path, headers } = await gateway.sign('oss', 'GET', target);
  const response = await new Promise((resolve, reject) =>
    request(gateway.url + path, { headers }, resolve)
      .on('error', reject)
      .end(),
  );
  const hash = createHash('sha256');
  for await (const chunk of response) hash.update(chunk);
  return hash.digest('hex');
}

// The harness fails the test if the read passes the subrequest or connection limit.
test('an object of 10,000 parts completes, and reads within the limits', { timeout: 600_000 }, async () => {
  const target = `${await gateway.newBucket()}/many`;
  const upload = await startUpload(gateway, 'oss', target);
  let next = 1;
  const sender = async () => {
    for (let number = next++; number <= PARTS; number = next++)
      expect((await upload.part(number, partOf(number))).status).toBe(200);
  };
  await Promise.all(Array.from({ length: 8 }, sender));
  const numbers = Array.from({ length: PARTS }, (_, at) => at + 1);
  const done = await upload.complete();
  expect(done.headers.etag.toLowerCase()).toBe(`"${multipartEtag(numbers.values().map(partOf))}"`);

  const whole = numbers.reduce((hash, number) => hash.update(partOf(number)), createHash('sha256'));
  expect(await sha256Of(target)).toBe(whole.digest('hex'));
  const { budget, mostSubrequests } = await gateway.control('observations');
  expect(budget.peak).toBeLessThan(16 * MiB);
  // One a part, and one a page of 500 parts. The first page comes with the lookup.
  expect(mostSubrequests).toBe(PARTS + PARTS / 500);

  await gateway.control('calls');
  const range = await gateway.ok('oss', 'GET', target, {
    headers: { range: `bytes=${9998 * MIN_PART.oss}-${9998 * MIN_PART.oss + 3}` },
  });
  expect(range.bytes.readUInt32BE()).toBe(9999);
  expect(await gateway.control('calls')).toEqual(['SHARDS.find', 'BLOBS.get']);
});
