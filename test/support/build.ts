import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { bundleWorker } from '../../scripts/bundle.js';
import { buildIfStale } from '../../scripts/targets.js';

export default async function setup(project) {
  await buildIfStale(['worker', 'cli', 'presign', 'app', 'browser']);
  const folder = mkdtempSync(join(tmpdir(), 'putgate-test-worker-'));
  project.provide(
    'testWorker',
    await bundleWorker('test/support/worker/index.ts', join(folder, 'worker.js')),
  );
  return () => rmSync(folder, { recursive: true, force: true });
}
