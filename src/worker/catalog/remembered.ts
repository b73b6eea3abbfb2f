import { BoundedCache } from '../../portable/lib/cache.ts';
import { Lookups, type Reading } from './lookups.ts';
import { isRecent } from './stamp.ts';

/**
 * How old a copy may be. `any` is for a request whose shard will check it, `recent` allows a few seconds, and
 * `fresh` is read after it was asked for.
 */
export type Freshness = 'any' | 'recent' | 'fresh';

/** An isolate's copies of one kind of record. That a name has none is never remembered, so a new one works at once. */
export class Remembered<Value> {
  readonly #copies: BoundedCache<Reading<Value>>;
  readonly #lookups = new Lookups<Value | undefined>();
  readonly #load: (name: string) => Promise<Value | undefined>;

  constructor(capacity: number, load: (name: string) => Promise<Value | undefined>) {
    this.#copies = new BoundedCache(capacity);
    this.#load = load;
  }

  peek(name: string): Reading<Value> | undefined {
    return this.#copies.get(name);
  }

  async read(name: string, freshness: Freshness): Promise<Reading<Value> | undefined> {
    const copy = freshness === 'fresh' ? undefined : this.#copies.get(name);
    if (copy && (freshness === 'any' || isRecent(copy.readAt))) return copy;
    const { value, readAt } = await this.#lookups.read(
      name,
      () => this.#load(name),
      (found) => freshness !== 'fresh' && found !== undefined,
    );
    if (value !== undefined) return this.#copies.set(name, { value, readAt });
    this.#copies.delete(name);
    return undefined;
  }

  keep(name: string, value: Value): Value {
    return this.#copies.set(name, { value, readAt: Date.now() }).value;
  }

  forget(name: string): void {
    this.#copies.delete(name);
  }
}
