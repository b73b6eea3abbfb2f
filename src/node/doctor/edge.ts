// What Cloudflare's edge and runtime may do otherwise than a local server.
import { createHash, randomBytes } from 'node:crypto';
import { KiB } from '../../portable/lib/bytes.ts';
import { SECOND } from '../../portable/lib/time.ts';
import type { Call } from '../client/gateway.ts';
import { headerOf } from '../client/http.ts';
import { Problem } from '../problem.ts';
import type { Probe } from './probe.ts';
import { checkBytes, R2_BODY } from './storage.ts';

/** The AWS SDK for JavaScript waits this long, and others less. */
const CONTINUE_WAIT_MS = 6 * SECOND;
/** The last two look alike, and R2 would take them for one name. */
const NAMES = ['照片 📷.txt', 'caf\u00e9', 'cafe\u0301'];

export async function checkContinue(probe: Probe): Promise<string> {
  let invited = false;
  const onContinue = () => {
    invited = true;
  };
  const body = randomBytes(KiB);
  await probe.put('continue', { body, expectContinue: { waitMs: CONTINUE_WAIT_MS, onContinue } });
  if (!invited) {
    throw new Problem(
      `Expect: 100-continue got no answer in ${CONTINUE_WAIT_MS / SECOND} seconds. The upload then passed.`,
      'Clients that send it stall before each upload. Have the proxy answer it, or turn it off in the clients.',
    );
  }
  checkBytes((await probe.call('continue')).body, body);
  return 'it is answered, and the body follows';
}

export async function checkHead(probe: Probe): Promise<string> {
  // Caches and compression go by the extension and the type.
  const [name, body] = ['head.css', Buffer.alloc(4 * KiB, 'a')];
  await probe.put(name, { body, headers: { 'content-type': 'text/css' } });
  for (const encoding of ['identity', 'gzip, br']) {
    const call: Partial<Call> = { method: 'HEAD', dialect: 'oss', headers: { 'accept-encoding': encoding } };
    const length = headerOf(await probe.call(name, call), 'content-length');
    if (length === String(body.length)) continue;
    throw new Problem(
      `HEAD gave ${length ? `Content-Length: ${length}` : 'no Content-Length'} for ${body.length} bytes.`,
      'Turn off compression and caching for this host: clients plan their downloads by that length.',
    );
  }
  return 'HEAD gives the length';
}

export async function checkUnicode(probe: Probe): Promise<string> {
  const objects = NAMES.map((name) => ({ name: `unicode/${name}`, body: randomBytes(R2_BODY) }));
  for (const { name, body } of objects) await probe.put(name, { body });
  for (const { name, body } of objects) checkBytes((await probe.call(name)).body, body);
  const query = { prefix: probe.keyOf('unicode/') };
  const listing = await probe.gateway.xml({ method: 'GET', bucket: probe.bucket, query }, 'ListBucketResult');
  const listed = listing.children.flatMap((entry) => (entry.name === 'Contents' ? [entry.value('Key')] : []));
  const missing = objects.find(({ name }) => !listed.includes(probe.keyOf(name)));
  if (!missing) return 'non-ASCII keys are stored, listed and kept apart';
  throw new Problem(
    `The listing lacks ${encodeURI(missing.name)}. It has: ${encodeURI(listed.join(', '))}`,
    'Turn off whatever rewrites paths or replies on the way.',
  );
}

export async function checkEncryption(probe: Probe): Promise<string> {
  const key = randomBytes(32);
  const sse = 'x-amz-server-side-encryption';
  const customer = {
    [`${sse}-customer-algorithm`]: 'AES256',
    [`${sse}-customer-key`]: key.toString('base64'),
    [`${sse}-customer-key-md5`]: createHash('md5').update(key).digest('base64'),
  };
  const modes = [
    { name: 'master-key', write: { [sse]: 'AES256' }, read: {}, echo: sse },
    { name: 'customer-key', write: customer, read: customer, echo: `${sse}-customer-algorithm` },
  ];
  for (const { name, write, read, echo } of modes) {
    const body = randomBytes(R2_BODY);
    await probe.put(name, { body, headers: write });
    const reply = await probe.call(name, { headers: read });
    checkBytes(reply.body, body);
    if (headerOf(reply, echo) !== 'AES256')
      throw new Problem(`The reply lacks ${echo}: AES256.`, 'Have the proxy pass that header on, both ways.');
  }
  return "objects open under the master key and under a customer's key";
}
