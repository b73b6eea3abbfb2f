// `npm run bench` runs every case, and `npm run bench -- small large` only those. Run nothing beside it.
import { cpus, totalmem } from 'node:os';
import { scale } from './cases/catalog.ts';
import { cost } from './cases/cost.ts';
import { distance } from './cases/distance.ts';
import { importLarge, importMany } from './cases/import.ts';
import { large, stages } from './cases/large.ts';
import { crowd, huge } from './cases/memory.ts';
import { mirror } from './cases/mirror.ts';
import { neighbour } from './cases/neighbour.ts';
import { pace } from './cases/pace.ts';
import { reads, sizes } from './cases/packs.ts';
import { policy } from './cases/policy.ts';
import { recovery } from './cases/recovery.ts';
import { ahead, resets, slow } from './cases/slow.ts';
import { peers, small } from './cases/small.ts';
import { missed } from './report.ts';

const CASES = {
  small,
  peers,
  reads,
  sizes,
  large,
  stages,
  cost,
  distance,
  scale,
  pace,
  policy,
  mirror,
  crowd,
  huge,
  slow,
  neighbour,
  resets,
  ahead,
  recovery,
  'import-many': importMany,
  'import-large': importLarge,
};

const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(CASES);
const unknown = names.find((name) => !Object.hasOwn(CASES, name));
if (unknown) {
  console.error(`There is no case "${unknown}". The cases are: ${Object.keys(CASES).join(', ')}.`);
  process.exit(2);
}

console.log(
  `${cpus().length} cores of ${cpus()[0].model}, ${Math.round(totalmem() / 2 ** 30)} GiB, Node ${process.version}.`,
);
console.log('A figure is the median of its rounds, with the least and the most in brackets.');
for (const name of names) await CASES[name]();
console.log(missed.length ? `\nMissed: ${missed.join('; ')}.` : '\nEvery target was met.');
process.exitCode = missed.length ? 1 : 0;
