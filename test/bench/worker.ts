// The real Worker, with the bare routes that it is compared to.

import { toHex } from '../../src/portable/lib/bytes.ts';
import { unframe } from '../../src/worker/dialects/s3/chunked.ts';
import gateway from '../../src/worker/index.ts';
import { budgetUse, Lease } from '../../src/worker/stream/budget.ts';
import { Digests } from '../../src/worker/stream/digest.ts';
import { FRAME } from '../../src/worker/stream/frames.ts';
import { Incoming } from '../../src/worker/stream/incoming.ts';
import { RequestBody } from '../../src/worker/stream/request-body.ts';
import { DataKeys, NO_KEYS } from '../../src/worker/vault/data-keys.ts';

export * from '../../src/worker/index.ts';

/** The stages of a PUT, as the save path strings them together, with nothing behind them. */
async function stages(request, { full }) {
  const length = Number(request.headers.get('content-length'));
  const size = Number(request.headers.get('x-size'));
  const lease = new Lease(['bench']);
  const raw = new RequestBody(request.body, length, 20_000, lease).blocks();
  const checksum = full ? { algorithm: 'CRC32' } : undefined;
  const receive = (value) => Object.assign(checksum, { value });
  const blocks = full ? unframe(raw, { size, trailer: { name: 'x-amz-checksum-crc32', receive } }) : raw;
  const incoming = new Incoming({ size, blocks, declared: { checksum } }, []);
  const keys = full ? new DataKeys([crypto.getRandomValues(new Uint8Array(32))], false) : NO_KEYS;
  const digests = new Digests(incoming.declared, { md5: full });
  let stored = 0;
  for await (const block of await keys.seal('piece', digests.take(incoming.stream()))) stored += block.length;
  return Response.json({ ...digests.verify(), stored });
}

async function readAll(request, take) {
  const reader = request.body.getReader({ mode: 'byob' });
  let size = 0;
  for (let buffer = new ArrayBuffer(256 * 1024); ; ) {
    const { value, done } = await reader.readAtLeast(buffer.byteLength, new Uint8Array(buffer));
    size += value?.length ?? 0;
    if (done) return size;
    if (take) await take(value);
    buffer = value.buffer;
  }
}

/** What the runtime's own MD5 and AES-GCM cost, with no CRC, no framing and none of the gateway's stages. */
async function primitives(request) {
  const key = await crypto.subtle.generateKey({ name: 'AES-GCM', length: 256 }, false, ['encrypt']);
  // One nonce will do, since the output is thrown away.
  const cipher = { name: 'AES-GCM', iv: new ArrayBuffer(12) };
  const md5 = new crypto.DigestStream('MD5');
  const writer = md5.getWriter();
  let stored = 0;
  const size = await readAll(request, async (block) => {
    await writer.write(block);
    for (let at = 0; at < block.length; at += FRAME) {
      const sealed = await crypto.subtle.encrypt(cipher, key, block.subarray(at, at + FRAME));
      stored += sealed.byteLength;
      sealed.transfer(0);
    }
  });
  await writer.close();
  return Response.json({ size, stored, md5: toHex(new Uint8Array(await md5.digest)) });
}

const ROUTES = {
  async floor(request, env, key) {
    if (request.method === 'GET') return new Response((await env.BLOBS.get(key)).body);
    return new Response(null, { headers: { etag: (await env.BLOBS.put(key, request.body)).httpEtag } });
  },

  read: async (request) => Response.json({ size: await readAll(request) }),
  primitives,
  plain: (request) => stages(request, { full: false }),
  full: (request) => stages(request, { full: true }),
  budget: () => Response.json(budgetUse()),
};

export default {
  fetch(request, env, ctx) {
    const at = request.url.indexOf('/_bench/');
    if (at < 0) return gateway.fetch(request, env, ctx);
    const key = request.url.slice(at + 8);
    return ROUTES[key.split('/', 1)[0]](request, env, key);
  },
};
