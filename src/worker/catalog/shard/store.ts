import type { BucketSettings } from '../../../portable/model/bucket.ts';
import type { Database } from '../database.ts';
import type { Outcome } from '../outbox/destination.ts';
import type { Outbox } from '../outbox/outbox.ts';
import type { Delivery } from '../sender.ts';

/** What a shard's functions work on. */
export interface Store {
  db: Database;
  bucket: BucketSettings;
  now: number;
  /** No piece with a lower id can be recorded: the sweep may have taken its blobs. */
  watermark: string;
  /** The bucket has been deleted. */
  isRetired: boolean;
  outbox: Outbox;
  /** Makes one attempt at an entry of the outbox. */
  send(delivery: Delivery, slot: number): Promise<Outcome>;
  /** Says that there is background work to do at that time. */
  wakeAt(time: number): void;
}
