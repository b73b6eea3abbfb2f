/**
 * A bounded map that drops its oldest entry. It holds values and never promises: a promise dies with the
 * request that made it, and would hang every other request that awaits it.
 */
export class BoundedCache<Value> {
  readonly #entries = new Map<string, { value: Value; storedAt: number }>();
  readonly #capacity: number;
  readonly #lifetimeMs: number;

  constructor(capacity: number, lifetimeMs = Number.POSITIVE_INFINITY) {
    this.#capacity = capacity;
    this.#lifetimeMs = lifetimeMs;
  }

  get(key: string): Value | undefined {
    const entry = this.#entries.get(key);
    return entry && Math.abs(Date.now() - entry.storedAt) < this.#lifetimeMs ? entry.value : undefined;
  }

  set(key: string, value: Value): Value {
    this.#entries.delete(key);
    if (this.#entries.size >= this.#capacity) this.#entries.delete(this.#entries.keys().next().value ?? '');
    this.#entries.set(key, { value, storedAt: Date.now() });
    return value;
  }

  delete(key: string): void {
    this.#entries.delete(key);
  }
}

/** For a pure function that one request after another calls with the same input. */
export function rememberLast<Input, Output>(work: (input: Input) => Output): (input: Input) => Output {
  let last: { input: Input; output: Output } | undefined;
  return (input) => {
    if (!last || last.input !== input) last = { input, output: work(input) };
    return last.output;
  };
}
