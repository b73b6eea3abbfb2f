// The source of src/worker/stream/md5.wasm. To rebuild it, run this through scripts/run.js, save what it prints, and give
// that to `npx wat2wasm`.
//
// Each step of MD5 (RFC 1321) waits for the one before, which leaves most of the processor idle. So the folding of two
// CRCs is woven in, and costs next to nothing.
import { fileURLToPath } from 'node:url';
import { FOLDS, MD5_BLOCK, PAGES } from '../src/worker/stream/md5-layout.ts';

const WORDS = ['a', 'b', 'c', 'd'];

/** @type {(name: string) => (left: string, right: string) => string} */
const operator = (name) => (left, right) => `(${name} ${left} ${right})`;
const add = operator('i32.add');
const and = operator('i32.and');
const or = operator('i32.or');
const xor = operator('i32.xor');
/** @type {(value: string) => string} */
const not = (value) => xor(value, '(i32.const -1)');

/**
 * `b` is the word that is ready last, so it enters each `mix` as late as it can.
 * @type {{ shifts: number[], word(step: number): number, mix(sum: string, b: string, c: string, d: string): string }[]}
 */
const ROUNDS = [
  {
    shifts: [7, 12, 17, 22],
    word: (step) => step,
    mix: (sum, b, c, d) => add(sum, xor(d, and(b, xor(c, d)))),
  },
  {
    shifts: [5, 9, 14, 20],
    word: (step) => 5 * step + 1,
    mix: (sum, b, c, d) => add(add(sum, and(c, not(d))), and(b, d)),
  },
  {
    shifts: [4, 11, 16, 23],
    word: (step) => 3 * step + 5,
    mix: (sum, b, c, d) => add(sum, xor(b, xor(c, d))),
  },
  {
    shifts: [6, 10, 15, 21],
    word: (step) => 7 * step,
    mix: (sum, b, c, d) => add(sum, xor(c, or(b, not(d)))),
  },
];

/** @type {(round: (typeof ROUNDS)[number], step: number) => string} */
function md5Step({ shifts, word, mix }, step) {
  const name = (/** @type {number} */ place) => `$${WORDS[(64 + place - step) % 4]}`;
  const get = (/** @type {number} */ place) => `(local.get ${name(place)})`;
  const sine = `(i32.const ${Math.floor(Math.abs(Math.sin(step + 1)) * 2 ** 32)})`;
  const sum = add(get(0), add(`(i32.load offset=${4 * (word(step) % 16)} (local.get $at))`, sine));
  const rotated = `(i32.rotl ${mix(sum, get(1), get(2), get(3))} (i32.const ${shifts[step % 4]}))`;
  return `(local.set ${name(0)} ${add(get(1), rotated)})`;
}

/**
 * Sixteen bytes of the block collect theirs.
 * @type {(fold: import('../src/worker/stream/md5-layout.ts').Fold, offset: number) => string}
 */
function foldStep({ reach, taps, ahead }, offset) {
  const sum = [0, ...taps.map((tap) => ahead - reach + tap)]
    .map((from) => `(v128.load offset=${offset + from} (local.get $at))`)
    .reduce(operator('v128.xor'));
  return `(v128.store offset=${offset + ahead} (local.get $at) ${sum})`;
}

/** @type {(step: number) => string} */
const foldBefore = (step) => (step % 8 ? '' : foldStep(step % 16 ? FOLDS.crc32 : FOLDS.crc64, step & ~15));

const steps = ROUNDS.flatMap((round, index) =>
  Array.from({ length: 16 }, (_, at) => 16 * index + at).map(
    (step) => foldBefore(step) + md5Step(round, step),
  ),
);
/** @type {(line: (word: string, address: string) => string) => string} */
const eachWord = (line) => WORDS.map((word, at) => line(`$${word}`, `(i32.const ${4 * at})`)).join(' ');

export const MD5_KERNEL = `(module
  (memory (export "memory") ${PAGES} ${PAGES})
  ;; Takes one or more whole blocks of 64 bytes.
  (func (export "update") (param $at i32) (param $end i32)
    ${eachWord((word) => `(local ${word} i32)`)}
    ${eachWord((word, address) => `(local.set ${word} (i32.load ${address}))`)}
    (loop $block
      ${steps.join('\n')}
      ${eachWord((word, address) => `(i32.store ${address} (local.tee ${word} ${add(`(local.get ${word})`, `(i32.load ${address})`)}))`)}
      (br_if $block (i32.lt_u (local.tee $at ${add('(local.get $at)', `(i32.const ${MD5_BLOCK})`)}) (local.get $end))))))`;

if (process.argv[1] === fileURLToPath(import.meta.url)) console.log(MD5_KERNEL);
