/** Puts a deadline on one wait after another. They share a timer, since setting one costs as much as a short wait. */
export class Watchdog {
  #timer: ReturnType<typeof setTimeout> | undefined;
  #firesAt = Number.POSITIVE_INFINITY;
  #dueAt = 0;
  /** Set during a wait. */
  #expire: (() => void) | undefined;

  /** Settles as `work` does, or rejects with `error()` once `ms` have passed. The wait before must be over. */
  watch<T>(work: Promise<T>, ms: number, error: () => Error): Promise<T> {
    return new Promise((resolve, reject) => {
      work.then(this.#endWait, this.#endWait);
      work.then(resolve, reject);
      this.#expire = () => reject(error());
      this.#dueAt = Date.now() + ms;
      if (this.#dueAt < this.#firesAt) this.#arm();
    });
  }

  /** Clears the timer. The next wait sets a new one. */
  rest(): void {
    if (this.#timer !== undefined) clearTimeout(this.#timer);
    this.#timer = undefined;
    this.#firesAt = Number.POSITIVE_INFINITY;
  }

  readonly #endWait = () => {
    this.#expire = undefined;
  };

  #arm(): void {
    this.rest();
    this.#firesAt = this.#dueAt;
    this.#timer = setTimeout(() => {
      if (this.#expire && this.#dueAt > this.#firesAt) return this.#arm();
      this.rest();
      this.#expire?.();
    }, this.#dueAt - Date.now());
  }
}
