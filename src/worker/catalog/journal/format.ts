// What a journal's files are called, and what is in them once they are opened.
import { MiB } from '../../../portable/lib/bytes.ts';
import type { SqlValue, Statement } from '../database.ts';

/** A batch or a part of a snapshot ends once its text is this long. */
export const FILE_SIZE = 2 * MiB;

/** All of an object's records as they were after the entry at `position`. */
export interface Snapshot {
  /** Sorts by time. */
  id: string;
  parts: number;
  position: number;
}

/** The one file that is overwritten. It says where the journal ends, so that a missing last batch is noticed. */
export interface Head {
  /** New with each write, so that an object can tell whether it wrote this head itself. */
  stamp: string;
  snapshot: Snapshot;
  position: number;
  heldFiles: number;
  snapshotAt: number;
  snapshotBytes: number;
  /** The batches since the snapshot, and their bytes. */
  batches: number;
  batchBytes: number;
  writtenAt: number;
}

/** Describes a batch, or the last part of a snapshot. */
export interface Extent {
  /** The position of the last entry in it. */
  position: number;
  /** False if the same write went on in a further batch. */
  isLast: boolean;
  heldFiles: number;
}

const digits = (number: number): string => String(number).padStart(12, '0');

export const HEAD = 'head';
export const BATCH_PREFIX = 'batch-';
export const SNAPSHOT_PREFIX = 'snapshot-';
export const batchName = (first: number): string => BATCH_PREFIX + digits(first);
export const firstOfBatch = (name: string): number => Number(/^batch-(\d{12})$/.exec(name)?.[1]);
/** The bytes of small objects that were in no pack yet at `position`. */
export const heldName = (position: number, file: number): string => `held-${digits(position)}-${file}`;
export const heldNames = ({ position, heldFiles }: Head): string[] =>
  Array.from({ length: heldFiles }, (_, file) => heldName(position, file));

/** The last part's name ends in the snapshot's position, so that a snapshot can be found without the head. */
export const partName = (id: string, part: number, position?: number): string =>
  `${SNAPSHOT_PREFIX}${id}-${digits(part)}${position === undefined ? '' : `-${digits(position)}`}`;

export function snapshotEndedBy(name: string): Snapshot | undefined {
  const [, id, part, position] = /^snapshot-([0-9a-f]+)-(\d{12})-(\d{12})$/.exec(name) ?? [];
  return id ? { id, parts: Number(part) + 1, position: Number(position) } : undefined;
}

/** Statements that were committed together, and the schema that they were written for. */
export interface Entry {
  at: number;
  schema: number;
  statements: Statement[];
}

type Encoded = string | number | null | { base64: string } | { number: string };

function encodeValue(value: SqlValue, withBytes: boolean): Encoded {
  if (typeof value === 'number') return Number.isFinite(value) ? value : { number: String(value) };
  if (typeof value !== 'object' || value === null) return value;
  return { base64: withBytes ? new Uint8Array(value).toBase64() : '' };
}

function decodeValue(value: Encoded): SqlValue {
  if (typeof value !== 'object' || value === null) return value;
  return 'number' in value ? Number(value.number) : Uint8Array.fromBase64(value.base64);
}

/** One line of JSON. A query that repeats the one before it is left empty. */
export function encodeEntry({ at, schema, statements }: Entry, withBytes = false): string {
  let previous = '';
  const encoded = statements.map((statement) => {
    const values = statement.map((value) => encodeValue(value, withBytes));
    if (statement[0] === previous) values[0] = '';
    [previous] = statement;
    return values;
  });
  return `${JSON.stringify([at, schema, encoded])}\n`;
}

export function* decodeEntries(text: string): Generator<Entry> {
  for (const line of text.split('\n')) {
    if (!line) continue;
    const [at, schema, encoded]: [number, number, [string, ...Encoded[]][]] = JSON.parse(line);
    let previous = '';
    const statements = encoded.map(([query, ...values]): Statement => {
      previous = query || previous;
      return [previous, ...values.map(decodeValue)];
    });
    yield { at, schema, statements };
  }
}

/** The time of the first entry, and of the last, without decoding those between. */
export function timesOf(text: string): [first: number, last: number] {
  const timeAt = (start: number) => Number.parseInt(text.slice(start + 1, start + 20), 10);
  return [timeAt(0), timeAt(text.lastIndexOf('\n', text.length - 2) + 1)];
}
