// States the layers of src/, and checks every import against them. `npm run lint` runs it.
import { readdirSync, readFileSync } from 'node:fs';
import { posix } from 'node:path';

/** Runs anywhere. A folder may import from those before it. */
const PORTABLE = ['lib', 'model', 'crc', 'signing', 'presign', 'app'];

/** Runs in the Worker. A folder may import from those before it, and from portable/. */
const WORKER = [
  'stream',
  'access',
  'vault',
  'blobs',
  'catalog',
  'operations',
  'dialects',
  'mirror',
  'events',
  'read-through',
  'admin',
  'web',
  'gateway',
  'deliverer.ts',
  'index.ts',
];

/** node/ and browser/ import from themselves and from portable/. */
const ORDERS = new Map([
  ['portable', PORTABLE],
  ['worker', WORKER],
]);

/**
 * @param {string} file
 * @param {string} imported
 */
function mayImport(file, imported) {
  const [runtime = '', layer = ''] = file.split('/');
  const [itsRuntime, itsLayer = ''] = imported.split('/');
  const order = ORDERS.get(runtime);
  if (order && !order.includes(layer)) return false;
  if (runtime !== itsRuntime) return itsRuntime === 'portable';
  return !order || order.indexOf(itsLayer) <= order.indexOf(layer);
}

const files = readdirSync('src', { recursive: true, encoding: 'utf8' }).filter((name) =>
  name.endsWith('.ts'),
);
for (const file of files.map((name) => name.replaceAll('\\', '/'))) {
  const source = readFileSync(`src/${file}`, 'utf8');
  for (const [, path = ''] of source.matchAll(/(?:from |import[ (])'(\.[^']*\.ts)'/g)) {
    const imported = posix.join(posix.dirname(file), path);
    if (mayImport(file, imported)) continue;
    console.error(`src/${file} may not import src/${imported}. See the layers in scripts/layers.js.`);
    process.exitCode = 1;
  }
}
