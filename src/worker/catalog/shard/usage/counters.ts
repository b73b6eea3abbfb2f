// A shard's running totals. A new version's row carries them, so counting a PUT writes no row of its own. Any other
// change stores them as a named value. Whichever copy has the higher serial number is current.
import { compareUtf8 } from '../../../../portable/lib/order.ts';
import type { Tier, Version } from '../../../../portable/model/object.ts';
import { sumAmounts, type Usage } from '../../../../portable/model/usage.ts';
import type { Database } from '../../database.ts';

/** Each counter's place in the stored list. Part of the format: only append. A tier has objects, then bytes. */
const AT = {
  serial: 0,
  standard: 1,
  older: 3,
  markers: 5,
  uploads: 6,
  parts: 7,
  partBytes: 8,
  infrequent: 9,
  archive: 11,
  'deep-archive': 13,
} as const;
const LENGTH = 15;

/** How far the rows that were written without counters have been counted: first the uploads, then the versions. */
export type CountCursor =
  { table: 'uploads'; key: string; id: string } | { table: 'versions'; key: string; sequence: number };

export interface CountedVersion {
  key: string;
  sequence: number;
  isOlder: boolean;
  /** Absent on a delete marker. */
  size?: number;
  tier?: Tier;
}

export const countedOf = ({ key, sequence, supersededAt, object }: Version): CountedVersion => ({
  key,
  sequence,
  isOlder: supersededAt !== undefined,
  size: object?.content.size,
  tier: object?.storageClass?.tier,
});

/** Read them before a row of `versions` is deleted, since that may be the one that has them. */
export class Counters {
  /** While there is one, a change to a row that it has not reached is left to the count. */
  cursor: CountCursor | undefined;
  readonly #db: Database;
  readonly #values: number[];

  constructor(db: Database) {
    const rows = db.all<{ isNamed: number; value: string | null }>(
      `SELECT 1 AS isNamed, value FROM state WHERE name = 'usage'
       UNION ALL SELECT 0, usage FROM versions WHERE rowid = (SELECT max(rowid) FROM versions)`,
    );
    const named: { values?: number[]; cursor?: CountCursor } = JSON.parse(
      rows.find((row) => row.isNamed)?.value ?? '{}',
    );
    const carried: number[] = JSON.parse(rows.find((row) => !row.isNamed)?.value ?? '[]');
    const newest =
      (carried[AT.serial] ?? 0) > (named.values?.[AT.serial] ?? 0) ? carried : (named.values ?? []);
    while (newest.length < LENGTH) newest.push(0);
    this.#db = db;
    this.#values = newest;
    this.cursor = named.cursor;
  }

  /** Rises with each change. */
  get serial(): number {
    return this.#at(AT.serial);
  }

  get usage(): Usage {
    const amount = (at: number) => ({ objects: this.#at(at), bytes: this.#at(at + 1) });
    const tiers = {
      standard: amount(AT.standard),
      infrequent: amount(AT.infrequent),
      archive: amount(AT.archive),
      'deep-archive': amount(AT['deep-archive']),
    };
    const openUploads = {
      uploads: this.#at(AT.uploads),
      parts: this.#at(AT.parts),
      bytes: this.#at(AT.partBytes),
    };
    return {
      ...sumAmounts([...Object.values(tiers), { objects: 0, bytes: openUploads.bytes }]),
      olderVersions: amount(AT.older),
      deleteMarkers: this.#at(AT.markers),
      openUploads,
      tiers,
    };
  }

  countVersion({ key, sequence, isOlder, size, tier = 'standard' }: CountedVersion, sign: 1 | -1): this {
    const { cursor } = this;
    if (cursor?.table === 'uploads') return this;
    if (cursor && (compareUtf8(key, cursor.key) || cursor.sequence - sequence) > 0) return this;
    if (size === undefined) return this.#add(AT.markers, sign);
    if (isOlder) this.#add(AT.older, sign).#add(AT.older + 1, sign * size);
    return this.#add(AT[tier], sign).#add(AT[tier] + 1, sign * size);
  }

  /** The same version before and after a change. */
  recountVersion(before: Version, after: Version): this {
    return this.countVersion(countedOf(before), -1).countVersion(countedOf(after), 1);
  }

  countUpload(
    { key, uploadId }: { key: string; uploadId: string },
    change: Partial<Usage['openUploads']>,
  ): this {
    const { cursor } = this;
    if (cursor?.table === 'uploads' && (compareUtf8(key, cursor.key) || compareUtf8(uploadId, cursor.id)) > 0)
      return this;
    const { uploads = 0, parts = 0, bytes = 0 } = change;
    return this.#add(AT.uploads, uploads).#add(AT.parts, parts).#add(AT.partBytes, bytes);
  }

  /** Sets every total to nothing. */
  clear(): this {
    this.#values.fill(0, AT.serial + 1);
    return this;
  }

  /** The totals, for the version that is about to be inserted. */
  carried(): string {
    this.#add(AT.serial, 1);
    return JSON.stringify(this.#values.slice(0, this.#values.findLastIndex(Boolean) + 1));
  }

  save(): void {
    this.#add(AT.serial, 1);
    this.#db.set('usage', { values: this.#values, cursor: this.cursor });
  }

  #at(index: number): number {
    return this.#values[index] ?? 0;
  }

  #add(index: number, amount: number): this {
    this.#values[index] = this.#at(index) + amount;
    return this;
  }
}
