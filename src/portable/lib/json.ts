import { type Bytes, fromUtf8 } from './bytes.ts';

/** Undefined when the input is not JSON in UTF-8. */
export function parseJson(input: string | Bytes | undefined): unknown {
  try {
    return JSON.parse((typeof input === 'object' ? fromUtf8(input) : input) ?? '');
  } catch {
    return undefined;
  }
}

export const isRecord = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

/** Looks up a name that a client chose, which may be `constructor` or `__proto__`. */
export const own = <Value>(table: Readonly<Record<string, Value>>, name: string): Value | undefined =>
  Object.hasOwn(table, name) ? table[name] : undefined;

export const keysOf = <Name extends string>(table: Readonly<Partial<Record<Name, unknown>>>): Name[] =>
  Object.keys(table) as Name[];
