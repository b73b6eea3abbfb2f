import { randomHex, utf8 } from '../lib/bytes.ts';

const TIME_DIGITS = 12;
const SEQUENCE_DIGITS = 12;

export const randomId = (): string => randomHex(16);

/** The text that sorts just below every write id made at `time`. */
export const idFloor = (time: number): string => Math.max(0, time).toString(16).padStart(TIME_DIGITS, '0');

export const timeOfId = (id: string): number => Number.parseInt(id.slice(0, TIME_DIGITS), 16);

/** Names one change to a shard, and its blobs. Ids sort by time. */
export const newWriteId = (): string => idFloor(Date.now()) + randomHex(12);

export const versionIdOf = (sequence: number, writeId: string): string =>
  sequence.toString(16).padStart(SEQUENCE_DIGITS, '0') + writeId.slice(-20);

/** Undefined for text that is not one of our version ids. */
export const sequenceOf = (versionId: string): number | undefined =>
  /^[0-9a-f]{32}$/.test(versionId) ? Number.parseInt(versionId.slice(0, SEQUENCE_DIGITS), 16) : undefined;

/** Part of the stored format: FNV-1a of the key's UTF-8, then MurmurHash3's finalizer to mix the low bits. */
export function shardOf(key: string, shards: number): number {
  let hash = 0x811c9dc5;
  for (const byte of utf8(key)) hash = Math.imul(hash ^ byte, 0x01000193);
  hash = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b);
  hash = Math.imul(hash ^ (hash >>> 13), 0xc2b2ae35);
  return ((hash ^ (hash >>> 16)) >>> 0) % shards;
}
