import type { BucketSettings } from '../../../portable/model/bucket.ts';
import type { Database } from '../database.ts';

/** What a shard's functions work on. */
export interface Store {
  db: Database;
  bucket: BucketSettings;
  now: number;
  /** No piece with a lower id can be recorded: the sweep may have taken its blobs. */
  watermark: string;
  /** Says that there is background work to do at that time. */
  wakeAt(time: number): void;
}
