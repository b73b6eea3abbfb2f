import { hash } from 'node:crypto';

export function quantile(values, share) {
  const sorted = values.toSorted((a, b) => a - b);
  const at = (sorted.length - 1) * share;
  return sorted[Math.floor(at)] + (sorted[Math.ceil(at)] - sorted[Math.floor(at)]) * (at % 1);
}

export const median = (values) => quantile(values, 0.5);

/** `median (least to most)` */
export function spread(values, digits = 0) {
  const [least, middle, most] = [0, 0.5, 1].map((share) => quantile(values, share).toFixed(digits));
  return `${middle} (${least} to ${most})`;
}

/** Where the median of endless rounds would lie, 19 times in 20. Each round falls above it or below, like a coin. */
export function medianInterval(values) {
  const sorted = values.toSorted((a, b) => a - b);
  let [outside, chance, tail] = [-1, 0.5 ** sorted.length, 0];
  while (tail + chance <= 0.025) {
    outside++;
    tail += chance;
    chance *= (sorted.length - outside) / (outside + 1);
  }
  if (outside < 0) return 'too few rounds';
  return `${sorted[outside].toFixed(3)} to ${sorted.at(-1 - outside).toFixed(3)}`;
}

/** Each round's figure over the baseline's in the same round, so that drift in the machine cancels. */
export const ratios = (values, baseline) => values.map((value, round) => value / baseline[round]);

/**
 * Runs every contender once a round, in a new order each time, since one leaves work behind for the next.
 * The first round warms up, and is dropped.
 */
export async function interleave(rounds, contenders) {
  const names = Object.keys(contenders);
  const results = Object.fromEntries(names.map((name) => [name, []]));
  for (let round = 0; round <= rounds; round++) {
    const place = (name) => hash('md5', `${round} ${name}`);
    for (const name of names.toSorted((a, b) => place(a).localeCompare(place(b)))) {
      const result = await contenders[name](round);
      if (round) results[name].push(result);
    }
  }
  return results;
}

/** PUTGATE_BENCH_SCALE=0.2 runs a fifth of the rounds, for a quick look. */
export const roundsOf = (full) => Math.ceil(full * Number(process.env.PUTGATE_BENCH_SCALE ?? 1));

export const missed = [];

export function target(name, wording, met) {
  if (!met) missed.push(name);
  return `${wording}: ${met ? 'met' : 'MISSED'}`;
}

export function printTable(title, head, rows) {
  const line = (cells) => `| ${cells.join(' | ')} |`;
  console.log(
    ['', `## ${title}`, '', line(head), `|${'-|'.repeat(head.length)}`, ...rows.map(line)].join('\n'),
  );
}
