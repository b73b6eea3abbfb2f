import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { Agent } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { startMemoryOrigin } from '../../mirror/memory-origin.ts';
import { digestOf, exchange } from '../load.ts';
import { printTable, quantile, target } from '../report.ts';
import { ROOT, signed, withServer } from '../server.ts';

const SECONDS = 15;
/** Deliveries are counted from here on, once the first have had time to arrive. */
const WARM_UP_SECONDS = 3;
const OFFERED = 180;
const WANTED = 150;

async function addMirror(server, endpoint) {
  const input = { bucket: 'mirrored', name: 'copy', dialect: 's3', remoteBucket: 'remote', region: 'auto' };
  const body = JSON.stringify({ ...input, endpoint, ...ROOT });
  const headers = { 'x-amz-content-sha256': digestOf('sha256', [body]) };
  await server.call('s3', 'POST', '_putgate/admin/mirror.add', { headers, body });
}

/** Uploads at a steady rate, whatever becomes of the earlier ones. Gives the time of each one's reply. */
async function offer(server, body) {
  const requests = await Promise.all(
    Array.from({ length: SECONDS * OFFERED }, (_, at) => signed(server.url, 'oss', 'PUT', `mirrored/${at}`)),
  );
  const agent = new Agent({ keepAlive: true, maxSockets: 64 });
  const startedAt = performance.now();
  const answeredAt = await Promise.all(
    requests.map(async (request, at) => {
      await sleep((at * 1000) / OFFERED);
      await exchange({ ...request, body, agent });
      return performance.now();
    }),
  );
  agent.destroy();
  return { startedAt, answeredAt };
}

async function measure(server, origin) {
  const body = randomBytes(4096);
  await server.call('s3', 'PUT', 'mirrored', { headers: { 'x-putgate-shards': '8' } });
  await addMirror(server, origin.url);
  const { startedAt, answeredAt } = await offer(server, body);
  const deadline = performance.now() + 120_000;
  while (origin.objects.size < answeredAt.length && performance.now() < deadline) await sleep(100);
  assert.equal([...origin.objects.values()].filter((bytes) => bytes.equals(body)).length, answeredAt.length);

  const isCounted = ({ at }) => at > startedAt + WARM_UP_SECONDS * 1000 && at <= startedAt + SECONDS * 1000;
  const rate = origin.log.filter(isCounted).length / (SECONDS - WARM_UP_SECONDS);
  const lags = origin.log.map(({ name, at }) => (at - answeredAt[name.split('/')[1]]) / 1000);
  printTable(
    `Mirroring 4 KiB objects from 8 shards to an origin that takes 1 s, for ${SECONDS} s`,
    [
      'Uploads a second',
      'Deliveries a second',
      'Most at once',
      'Seconds from 200 to arrival, median',
      'p99',
      'Target',
    ],
    [
      [
        OFFERED,
        rate.toFixed(0),
        origin.mostOpen,
        ...[0.5, 0.99].map((share) => quantile(lags, share).toFixed(2)),
        target('deliveries', `${WANTED} a second`, rate >= WANTED),
      ],
    ],
  );
}

export async function mirror() {
  const origin = Object.assign(await startMemoryOrigin(), { delayMs: 1000 });
  await withServer((server) => measure(server, origin)).finally(origin.stop);
}
