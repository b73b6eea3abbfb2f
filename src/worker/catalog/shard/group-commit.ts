import { sleep } from '../../../portable/lib/time.ts';

/**
 * The runtime syncs storage once for all that is written in one turn of the event loop, and a sync costs more than
 * the rest of a write. So a write stands back for the calls that have arrived, and once more for those that arrived
 * meanwhile. It never waits on the clock: an idle millisecond costs more than it saves.
 */
export class GroupCommit {
  #turn: Promise<void> | undefined;

  /** Resolves in the turn in which the group writes. */
  join(): Promise<void> {
    this.#turn ??= this.#gather();
    return this.#turn;
  }

  async #gather(): Promise<void> {
    await sleep(0);
    await sleep(0);
    this.#turn = undefined;
  }
}
