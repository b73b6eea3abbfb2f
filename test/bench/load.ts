import assert from 'node:assert/strict';
import { createHash, randomBytes } from 'node:crypto';
import { Agent, request } from 'node:http';
import { Readable } from 'node:stream';

export const MiB = 1024 * 1024;

/** Sends one request, and fails unless it succeeds. `sink` takes the reply's bytes; otherwise they are its text. */
export function exchange({ url, method, path, headers, body, sink, agent = false }) {
  const { hostname, port } = new URL(url);
  const startedAt = performance.now();
  return new Promise((resolve, reject) => {
    const outgoing = request({ hostname, port, method, path, headers, agent }, (incoming) => {
      const failed = incoming.statusCode >= 300;
      let text = '';
      incoming.on('data', sink && !failed ? sink : (chunk) => (text += chunk));
      incoming.on('error', reject).on('end', () => {
        if (failed) reject(new Error(`${method} ${path}: ${incoming.statusCode} ${text}`));
        else resolve({ headers: incoming.headers, text, ms: performance.now() - startedAt });
      });
    }).on('error', reject);
    if (body === undefined || typeof body === 'string' || body instanceof Uint8Array) outgoing.end(body);
    else Readable.from(body, { objectMode: false }).pipe(outgoing);
  });
}

export const checkEtag = ({ headers }, md5) => assert.equal(headers.etag.toLowerCase(), `"${md5}"`);

/** Sends the requests over a fixed number of connections. Gives the rate, and each one's time. */
export async function flood(requests, connections, check) {
  const agent = new Agent({ keepAlive: true, maxSockets: connections });
  const times = [];
  const queue = requests.values();
  const startedAt = performance.now();
  const connection = async () => {
    for (const next of queue) {
      const reply = await exchange({ ...next, agent });
      check?.(reply);
      times.push(reply.ms);
    }
  };
  await Promise.all(Array.from({ length: connections }, connection));
  const seconds = (performance.now() - startedAt) / 1000;
  agent.destroy();
  return { rate: requests.length / seconds, seconds, times };
}

const NOISE = randomBytes(MiB);

/** A body of any size that takes no memory. Each MiB differs, so that one out of place changes the digest. */
export function* syntheticBody(mebibytes) {
  for (let at = 0; at < mebibytes; at++) {
    yield Buffer.from(at.toString().padStart(16));
    yield NOISE.subarray(16);
  }
}

export function digestOf(name, chunks) {
  const hash = createHash(name);
  for (const chunk of chunks) hash.update(chunk);
  return hash.digest('hex');
}
