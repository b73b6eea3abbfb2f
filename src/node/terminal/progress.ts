import { formatDuration, formatSize, printable } from './format.ts';

const BAR_WIDTH = 20;
const REDRAW_MS = 100;
const CLEAR_LINE = '\r\x1b[K';

export const showsProgress = (): boolean => Boolean(process.stderr.isTTY) && process.env.TERM !== 'dumb';

/** A bar on standard error, when that is a terminal. */
export class Progress {
  readonly #label: string;
  #total: number | undefined;
  readonly #startedAt = Date.now();
  #drawnAt = 0;
  #done = 0;
  /** What had been done before we began to watch, and so says nothing of the speed. */
  #doneBefore: number | undefined;

  constructor(label: string, totalBytes?: number) {
    this.#label = printable(label);
    this.#total = totalBytes;
    this.advance(0);
  }

  /** Negative when an attempt is thrown away. */
  advance(bytes: number): void {
    this.#done += bytes;
    if (!showsProgress() || Date.now() - this.#drawnAt < REDRAW_MS) return;
    this.#drawnAt = Date.now();
    // Without wrapping, so that a long or wide name cannot leave lines behind.
    process.stderr.write(`${CLEAR_LINE}\x1b[?7l${this.#describe()}  ${this.#label}\x1b[?7h`);
  }

  /** For work that goes on elsewhere, whose total may not be known yet. */
  follow(doneBytes: number, totalBytes: number | undefined): void {
    this.#doneBefore ??= doneBytes;
    this.#total = totalBytes;
    this.advance(doneBytes - this.#done);
  }

  clear(): void {
    if (showsProgress()) process.stderr.write(CLEAR_LINE);
  }

  #describe(): string {
    const perMs =
      Math.max(0, this.#done - (this.#doneBefore ?? 0)) / Math.max(1, Date.now() - this.#startedAt);
    const speed = `${formatSize(perMs * 1000)}/s`;
    if (!this.#total) return `${formatSize(this.#done)}  ${speed}`;
    const share = Math.min(1, this.#done / this.#total);
    const bar = '#'.repeat(Math.round(share * BAR_WIDTH)).padEnd(BAR_WIDTH, '-');
    const left = perMs > 0 ? `  ${formatDuration(Math.max(0, this.#total - this.#done) / perMs)} left` : '';
    return `[${bar}] ${Math.floor(share * 100)}% of ${formatSize(this.#total)}  ${speed}${left}`;
  }
}
