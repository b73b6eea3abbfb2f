import { SECOND } from '../../portable/lib/time.ts';

/**
 * How long a key that was read from its Durable Object counts as current. A revoked key is promised to stop
 * within five seconds, and the last second allows for clocks that differ between machines.
 */
export const KEY_TRUSTED_FOR = 4 * SECOND;

export const isRecent = (readAt: number): boolean => Math.abs(Date.now() - readAt) < KEY_TRUSTED_FOR;

/** The keys that a request was decided on, as its isolate remembers them. `readAt` is when it last asked. */
export interface RememberedKeys {
  accessKey?: { id: string; revision: string | undefined; readAt: number };
  kmsKey?: { id: string; readAt: number };
}

/** Goes with every call to a shard: which shard it is for, and the settings and keys that it was decided on. */
export interface Stamp extends RememberedKeys {
  /** The bucket's name, id and epoch. */
  name: string;
  id: string;
  epoch: number;
  index: number;
}
