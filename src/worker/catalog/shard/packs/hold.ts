// Held pieces: small bodies that came with their commit, and wait in `writes.bytes` until they are packed.
import { type Bytes, MiB } from '../../../../portable/lib/bytes.ts';
import { backoff, MINUTE, SECOND } from '../../../../portable/lib/time.ts';
import { fail } from '../../../../portable/model/errors.ts';
import { idFloor, timeOfId } from '../../../../portable/model/ids.ts';
import type { Piece, R2Class } from '../../../../portable/model/object.ts';
import type { Database } from '../../database.ts';
import type { Store } from '../store.ts';

/** Half of the minute that is promised, which leaves time to try again. */
const PACK_AFTER = 30 * SECOND;
/** This much is packed at once. */
const WORTH_A_PACK = { bytes: 2 * MiB, pieces: 512 };
/** Past this, or once a region has failed for a minute, the Worker is told to write to R2 itself. */
const MOST_HELD = { bytes: 16 * MiB, pieces: 4096 };
/** Ids are made by Workers, and arrive a little out of order. */
const ID_SLACK = SECOND;

/**
 * Finds the held rows without an index, which would cost two more billed rows a piece: they are among `ids`, or have
 * an id of `from` or above.
 */
interface HeldRows {
  ids: string[];
  from?: string;
  dueAt: number;
}

export interface HeldRow {
  id: string;
  size: number;
  binding: string;
  r2Class: R2Class;
}

/** One statement for a list of ids costs a fraction of one statement for each. */
export const AMONG_IDS = 'id IN (SELECT value FROM json_each(?))';

function selectHeld<Row>(db: Database, columns: string): Row[] {
  const { ids = [], from } = db.get<HeldRows>('held') ?? {};
  const query = `SELECT ${columns} FROM writes WHERE bytes IS NOT NULL AND`;
  const listed = ids.filter((id) => from === undefined || id < from);
  return [
    ...(listed.length ? db.all<Row>(`${query} ${AMONG_IDS}`, JSON.stringify(listed)) : []),
    ...(from === undefined ? [] : db.all<Row>(`${query} id >= ?`, from)),
  ];
}

/** Oldest first. */
export const heldRows = (db: Database): HeldRow[] =>
  selectHeld(
    db,
    `id, length(bytes) AS size, piece ->> '$.segments[0].binding' AS binding,
     piece ->> '$.segments[0].held.r2Class' AS r2Class`,
  );

export const isHeld = (db: Database, id: string): boolean =>
  db.first('SELECT 1 FROM writes WHERE id = ? AND bytes IS NOT NULL', id) !== undefined;

/** The bytes that are nowhere but in this shard. */
export const heldBytes = (db: Database): { id: string; bytes: Bytes }[] =>
  selectHeld<{ id: string; bytes: ArrayBuffer }>(db, 'id, bytes').map(({ id, bytes }) => ({
    id,
    bytes: new Uint8Array(bytes),
  }));

interface Load {
  rows: HeldRows | undefined;
  bytes: number;
  pieces: number;
}

const loadOf = (rows: HeldRows | undefined, held: HeldRow[]): Load => ({
  rows,
  bytes: held.reduce((total, { size }) => total + size, 0),
  pieces: held.length,
});

const reaches = ({ bytes, pieces }: Load, limit: typeof MOST_HELD): boolean =>
  bytes >= limit.bytes || pieces >= limit.pieces;

/** Bounds what a shard holds, and says when it is to be packed. */
export class Hold {
  readonly #db: Database;
  #known: Load | undefined;
  #failures = 0;
  #failingSince = new Map<string, number>();

  constructor(db: Database) {
    this.#db = db;
  }

  get #load(): Load {
    this.#known ??= loadOf(this.#db.get('held'), heldRows(this.#db));
    return this.#known;
  }

  get dueAt(): number {
    const load = this.#load;
    if (!load.rows) return Number.POSITIVE_INFINITY;
    return !this.#failures && reaches(load, WORTH_A_PACK) ? Date.now() : load.rows.dueAt;
  }

  /** Call it before the commit's transaction. A commit that then fails is counted too, until the next packing. */
  admit({ id, segments: [segment] }: Piece, { now, wakeAt }: Store): void {
    if (!segment?.held) return;
    const load = this.#load;
    if (reaches(load, MOST_HELD) || now - (this.#failingSince.get(segment.binding) ?? now) >= MINUTE) {
      fail('ShardBehind', 'The catalog is behind with writing small objects to the storage. Try again.');
    }
    if (load.rows?.from === undefined || id < load.rows.from) {
      load.rows = { ids: [], dueAt: now + PACK_AFTER, ...load.rows, from: idFloor(timeOfId(id) - ID_SLACK) };
      this.#db.set('held', load.rows);
    }
    load.bytes += segment.size;
    load.pieces++;
    wakeAt(this.dueAt);
  }

  /** Takes stock after a round of packing, in which the regions with the bindings `failed` refused a pack. */
  settle(startedAt: number, failed: readonly string[]): void {
    this.#failures = failed.length ? this.#failures + 1 : 0;
    this.#failingSince = new Map(
      failed.map((binding) => [binding, this.#failingSince.get(binding) ?? startedAt]),
    );
    const held = heldRows(this.#db);
    const dueAt = failed.length
      ? Date.now() + backoff(this.#failures, 2 * SECOND, PACK_AFTER)
      : startedAt + PACK_AFTER;
    const rows = held.length ? { ids: held.map(({ id }) => id), dueAt } : undefined;
    this.#db.set('held', rows);
    this.#known = loadOf(rows, held);
  }
}
