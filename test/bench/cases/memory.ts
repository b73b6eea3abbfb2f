import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { INSPECTED, isolatePeakOf, peakOf, sampleDuring } from '../heap.ts';
import { checkEtag, digestOf, exchange, MiB, syntheticBody } from '../load.ts';
import { printTable, target } from '../report.ts';
import { signed, withServer } from '../server.ts';

/** On a new workerd, whose peaks are taken before the object is read back. */
function putAndReadBack(mebibytes, chunked) {
  const md5 = digestOf('md5', syntheticBody(mebibytes));
  return withServer(async (server) => {
    await server.call('s3', 'PUT', 'memory');
    const headers = chunked ? {} : { 'content-length': String(mebibytes * MiB) };
    const samples = await sampleDuring(server, async () =>
      checkEtag(await server.call('s3', 'PUT', 'memory/k', { headers, body: syntheticBody(mebibytes) }), md5),
    );
    const resident = server.peakMiB();
    const hash = createHash('md5');
    await exchange({
      ...(await signed(server.url, 's3', 'GET', 'memory/k')),
      sink: (chunk) => hash.update(chunk),
    });
    assert.equal(hash.digest('hex'), md5);
    return { resident, isolate: isolatePeakOf(samples) };
  }, INSPECTED);
}

export async function huge() {
  const rows = [];
  for (const [name, chunked] of [
    ['with a length', false],
    ['chunked', true],
  ]) {
    const [small, large] = [await putAndReadBack(512, chunked), await putAndReadBack(5120, chunked)];
    for (const [of, label] of [
      ['isolate', "the Worker's isolate"],
      ['resident', 'all of workerd, with its simulated R2'],
    ]) {
      const growth = large[of] - small[of];
      rows.push([
        `${name}: ${label}`,
        ...[small[of], large[of], growth].map((figure) => figure.toFixed(0)),
        Number.isNaN(growth) ? 'Linux only' : target(`5 GiB PUT, ${name}, ${label}`, '64 MiB', growth <= 64),
      ]);
    }
  }
  printTable(
    'Peak memory in MiB; each object is read back equal',
    ['', '512 MiB PUT', '5 GiB PUT', 'Growth', 'Target'],
    rows,
  );
}

async function uploadAtOnce(server) {
  const [UPLOADS, SIZE] = [32, 24];
  const md5 = digestOf('md5', syntheticBody(SIZE));
  await server.call('s3', 'PUT', 'memory');
  const upload = async (_, at) =>
    checkEtag(await server.call('s3', 'PUT', `memory/${at}`, { body: syntheticBody(SIZE) }), md5);
  const samples = await sampleDuring(server, () => Promise.all(Array.from({ length: UPLOADS }, upload)));
  const leased = JSON.parse((await exchange({ url: server.url, path: '/_bench/budget' })).text).peak / MiB;
  const held = peakOf(samples, 'backingStorageSize');
  printTable(
    `${UPLOADS} chunked uploads of ${SIZE} MiB at once`,
    [
      'Most that was leased, MiB',
      "Most that V8 held in the isolate's buffers, garbage included, MiB",
      'Samples',
      'Target',
    ],
    [
      [
        leased.toFixed(1),
        held.toFixed(1),
        samples.length,
        target('32 chunked uploads', '64 MiB', Math.max(leased, held) < 64),
      ],
    ],
  );
}

export const crowd = () => withServer(uploadAtOnce, INSPECTED);
