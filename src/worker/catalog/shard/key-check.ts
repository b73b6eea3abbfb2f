// A Worker starts on the keys that it remembers. The shard lives near the keys' own objects, so it is the one
// that asks whether they still hold.
import { BoundedCache } from '../../../portable/lib/cache.ts';
import { GatewayError } from '../../../portable/model/errors.ts';
import { accessKeyOf, registryOf } from '../peers.ts';
import type { CatalogEnv } from '../rpc.ts';
import { isRecent, type RememberedKeys } from '../stamp.ts';

/** Recent answers by name. Calls to one Durable Object may share a promise, which a Worker's requests may not. */
class RecentReads<Value> {
  readonly #reads = new BoundedCache<{ readAt: number; value: Promise<Value> }>(1000);
  readonly #read: (name: string) => Promise<Value>;

  constructor(read: (name: string) => Promise<Value>) {
    this.#read = read;
  }

  /** A recent "yes" stands. A "no" is asked again, since the Worker may know better than our last read. */
  async holds(name: string, test: (value: Value) => boolean): Promise<boolean> {
    const last = this.#reads.get(name);
    if (last && isRecent(last.readAt) && (await last.value.then(test, () => false))) return true;
    return test(await this.#reads.set(name, { readAt: Date.now(), value: this.#read(name) }).value);
  }
}

export class KeyCheck {
  readonly #accessKeys;
  readonly #kmsKeys;

  constructor(env: CatalogEnv) {
    this.#accessKeys = new RecentReads((id) => accessKeyOf(env, id)('read', null));
    this.#kmsKeys = new RecentReads((account) => registryOf(env)('listKmsKeys', { account }));
  }

  /** False when the Worker has read the keys lately itself. */
  isNeeded({ accessKey, kmsKey }: RememberedKeys): boolean {
    return Boolean((accessKey && !isRecent(accessKey.readAt)) || (kmsKey && !isRecent(kmsKey.readAt)));
  }

  /** Why the call must not go ahead; undefined when it may. `owner` is the account that has the KMS key. */
  async objection({ accessKey, kmsKey }: RememberedKeys, owner: string): Promise<GatewayError | undefined> {
    const [isUnchanged, isEnabled] = await Promise.all([
      !accessKey ||
        isRecent(accessKey.readAt) ||
        this.#accessKeys.holds(
          accessKey.id,
          (key) => key !== undefined && !key.revokedAt && key.revision === accessKey.revision,
        ),
      !kmsKey ||
        isRecent(kmsKey.readAt) ||
        this.#kmsKeys.holds(owner, (keys) => keys.some((key) => key.id === kmsKey.id && key.enabled)),
    ]);
    if (!isUnchanged)
      return new GatewayError('StaleSettings', 'The key changed during the request. Try again.');
    return isEnabled ? undefined : new GatewayError('KmsKeyDisabled', 'The KMS key is disabled.');
  }
}
