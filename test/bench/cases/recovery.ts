// `putgate recover` of one shard, at two sizes. Each round starts a new workerd on the same R2 without its records.
import assert from 'node:assert/strict';
import { cpSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { recover } from '../../../src/node/backup/recover.ts';
import { admin } from '../../../src/node/client/admin.ts';
import { Gateway } from '../../../src/node/client/gateway.ts';
import { INSPECTED, isolatePeakOf, sampleDuring } from '../heap.ts';
import { interleave, median, printTable, ratios, spread, target } from '../report.ts';
import { ROOT, withServer } from '../server.ts';
import { fill } from './catalog.ts';

const ROUNDS = Number(process.env.PUTGATE_BENCH_ROUNDS ?? 5);
const FEW = Number(process.env.PUTGATE_BENCH_VERSIONS ?? 10_000);

const clientOf = ({ url }) => new Gateway({ endpoint: url, credentials: ROOT });

/** Gives a folder with the R2 of a gateway that had that many versions. */
async function journalOf(versions, keep) {
  const dataDir = join(keep, String(versions));
  await withServer(
    async (server) => {
      await fill(server, 'recovered', versions);
      for (let page = { cursor: 'keys:' }; page.cursor; )
        page = await admin('backup.write', { cursor: page.cursor }, clientOf(server));
    },
    { dataDir },
  );
  rmSync(join(dataDir, 'do'), { recursive: true });
  return dataDir;
}

async function recoverOnce(source, versions) {
  const dataDir = `${source}-copy`;
  cpSync(source, dataDir, { recursive: true });
  const measure = async (server) => {
    const client = clientOf(server);
    let ms;
    const samples = await sampleDuring(server, async () => {
      const startedAt = performance.now();
      const { restored } = await recover(client, {});
      ms = performance.now() - startedAt;
      assert.deepEqual(
        restored.flatMap(({ damage }) => damage),
        [],
      );
    });
    let listed = 0;
    for (let page = {}; !listed || page.cursor; listed += page.versions.length)
      page = await admin('verify.list', { bucket: 'recovered', cursor: page.cursor }, client);
    assert.equal(listed, versions);
    return { ms, isolate: isolatePeakOf(samples) };
  };
  return withServer(measure, { ...INSPECTED, dataDir }).finally(() => rmSync(dataDir, { recursive: true }));
}

export async function recovery() {
  const keep = mkdtempSync(join(tmpdir(), 'putgate-bench-'));
  try {
    const sizes = [FEW, 10 * FEW];
    const [small, large] = [await journalOf(sizes[0], keep), await journalOf(sizes[1], keep)];
    const { few, many } = await interleave(ROUNDS, {
      few: () => recoverOnce(small, sizes[0]),
      many: () => recoverOnce(large, sizes[1]),
    });
    const [times, peaks] = ['ms', 'isolate'].map((of) =>
      [few, many].map((rounds) => rounds.map((round) => round[of])),
    );
    const shares = ratios(times[1], times[0]);
    printTable(
      `Recovering one shard, ${ROUNDS} rounds`,
      ['', ...sizes.map((size) => `${size.toLocaleString('en')} versions`), 'Ratio', 'Target'],
      [
        [
          'Time, ms',
          ...times.map((all) => spread(all)),
          spread(shares, 1),
          target('Time of a recovery', '12', median(shares) <= 12),
        ],
        [
          'Peak of the isolate, garbage included, MiB',
          ...peaks.map((all) => spread(all)),
          spread(ratios(peaks[1], peaks[0]), 1),
          target('Memory of a recovery', '96 MiB', Math.max(...peaks[1]) <= 96),
        ],
      ],
    );
  } finally {
    rmSync(keep, { recursive: true, force: true });
  }
}
