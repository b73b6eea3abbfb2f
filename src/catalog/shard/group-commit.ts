import { sleep } from '../../lib/time.ts';

/**
 * The runtime syncs storage once for all that is written in one turn of the event loop, and a sync costs more than
 * the rest of a write. So a write lets the calls that have already arrived catch up with it. It waits for no others:
 * even a millisecond leaves the thread idle for longer than it saves.
 */
export class GroupCommit {
  #turn: Promise<void> | undefined;

  /** Resolves in the turn in which the group writes. */
  join(): Promise<void> {
    this.#turn ??= sleep(0).then(() => {
      this.#turn = undefined;
    });
    return this.#turn;
  }
}
