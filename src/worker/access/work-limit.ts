import type { Meter } from '../../portable/lib/wildcard.ts';
import { fail } from '../../portable/model/errors.ts';

/** A fraction of a second of CPU. Ordinary policies use a small part of it on a batch of 1,000 keys. */
const MAX_STEPS = 30_000_000;

/** Bounds the work that policies can cause in one request, which has the isolate to itself while it is decided. */
export class WorkLimit implements Meter {
  #left = MAX_STEPS;

  spend(steps: number): void {
    this.#left -= steps;
    if (this.#left >= 0) return;
    fail(
      'SlowDown',
      'The policies take too much work to check for this request. Send fewer keys at once, or use fewer patterns with text between two stars.',
    );
  }
}
