import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { bundleWorker } from '../../../scripts/bundle.js';
import { Gateway } from '../../support/gateway.ts';
import { measureTrips, TRIP_CASES } from '../../support/trips.ts';
import { printTable, target } from '../report.ts';

const FAR_MS = 200;

export async function distance() {
  const folder = mkdtempSync(join(tmpdir(), 'putgate-bench-'));
  const script = await bundleWorker('test/support/worker/index.ts', join(folder, 'worker.js'));
  const gateway = await new Gateway({ script }).start();
  try {
    const rows = [];
    for (const tripCase of TRIP_CASES) {
      const { name, isolate, most } = tripCase;
      const { trips, ms } = await measureTrips(gateway, tripCase, FAR_MS);
      rows.push([name, isolate, trips, ms.toFixed(0), target(`${name}, ${isolate}`, most, trips <= most)]);
    }
    printTable(
      `With the Durable Objects and R2 ${FAR_MS} ms away`,
      ['Request', 'Isolate', 'Trips to Durable Objects in a row', 'ms', 'Target'],
      rows,
    );
  } finally {
    await gateway.stop();
    rmSync(folder, { recursive: true, force: true });
  }
}
