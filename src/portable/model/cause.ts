import type { EventName } from './event.ts';
import type { EventRequest } from './webhook.ts';

/** What a shard must know of where a change came from, to tell others of it. A plain write has none. */
export interface Cause {
  /** One for each gateway that has mirrored the write on its way here. */
  stamps?: string[];
  /** Only in a bucket that has notification rules. */
  request?: EventRequest;
  /** Default: `ObjectCreated:Put`. */
  createdAs?: EventName;
}
