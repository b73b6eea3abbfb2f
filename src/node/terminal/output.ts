// Results go to standard output, as text or as one line of JSON. Everything else goes to standard error.
import { asProblem } from '../problem.ts';

let json = false;

export function useJson(on: boolean): void {
  json = on;
}

export const isJson = (): boolean => json;

export function report<Result>(result: Result, describe: (result: Result) => string): void {
  const text = json ? JSON.stringify(result) : describe(result);
  if (text) process.stdout.write(`${text}\n`);
}

/** Reports a list of any length as it arrives. */
export async function reportEach<Item>(
  items: AsyncIterable<Item>,
  describe: (item: Item) => string,
): Promise<number> {
  let count = 0;
  try {
    for await (const item of items) {
      process.stdout.write(json ? `${count ? ',' : '['}${JSON.stringify(item)}` : `${describe(item)}\n`);
      count++;
    }
  } finally {
    if (json && count) process.stdout.write(']\n');
  }
  if (json && !count) process.stdout.write('[]\n');
  return count;
}

export function note(text: string): void {
  process.stderr.write(`${text}\n`);
}

export function reportFailure(error: unknown): void {
  const { code, message, hint } = asProblem(error);
  if (json) process.stdout.write(`${JSON.stringify({ error: { code, message, hint } })}\n`);
  note(`putgate: ${message}${hint ? `\n${hint}` : ''}`);
  process.exitCode = 1;
}
