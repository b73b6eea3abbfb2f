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
export class ListReport<Item> {
  count = 0;
  readonly #describe: (item: Item) => string;

  constructor(describe: (item: Item) => string) {
    this.#describe = describe;
  }

  add(item: Item): void {
    process.stdout.write(
      json ? `${this.count ? ',' : '['}${JSON.stringify(item)}` : `${this.#describe(item)}\n`,
    );
    this.count++;
  }

  close(): void {
    if (json && this.count) process.stdout.write(']\n');
  }

  /** Only after a success, so that a failure's JSON stands alone. */
  closeEmpty(): void {
    if (json && !this.count) process.stdout.write('[]\n');
  }
}

export async function reportEach<Item>(
  items: AsyncIterable<Item>,
  describe: (item: Item) => string,
): Promise<number> {
  const list = new ListReport(describe);
  try {
    for await (const item of items) list.add(item);
  } finally {
    list.close();
  }
  list.closeEmpty();
  return list.count;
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
