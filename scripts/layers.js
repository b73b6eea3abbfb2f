// States the layers of src/, and checks every import against them and for cycles. `npm run lint` runs it.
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

/** @type {Map<string, string[]>} What each file imports, types included. */
const imports = new Map();
for (const name of readdirSync('src', { recursive: true, encoding: 'utf8' })) {
  const file = name.replaceAll('\\', '/');
  if (!file.endsWith('.ts')) continue;
  const found = readFileSync(`src/${file}`, 'utf8').matchAll(/(?:from |import[ (])'(\.[^']*\.ts)'/g);
  imports.set(
    file,
    Array.from(found, ([, path = '']) => posix.join(posix.dirname(file), path)),
  );
}

/** @type {string[]} */
const problems = [];
const checked = new Set();

/**
 * @param {string} file
 * @param {string[]} importers The files that led here, the first one first.
 */
function check(file, importers) {
  if (importers.includes(file))
    problems.push(`Import cycle: ${[...importers.slice(importers.indexOf(file)), file].join(' -> ')}`);
  if (checked.has(file)) return;
  checked.add(file);
  for (const imported of imports.get(file) ?? []) {
    if (!mayImport(file, imported))
      problems.push(`${file} may not import ${imported}: see scripts/layers.js.`);
    check(imported, [...importers, file]);
  }
}

for (const file of imports.keys()) check(file, []);
for (const problem of problems) console.error(problem);
process.exitCode = problems.length ? 1 : 0;
