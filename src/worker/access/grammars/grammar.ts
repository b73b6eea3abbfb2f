// A grammar is one vendor's words for a policy. Each is translated into the same statements.
import { isRecord, own } from '../../../portable/lib/json.ts';
import { quote } from '../../../portable/lib/text.ts';
import { fail } from '../../../portable/model/errors.ts';
import { type Action, isObjectAction } from '../actions.ts';
import { actionOf, PRIVILEGES, type Privilege } from '../privileges.ts';

export type JsonObject = Record<string, unknown>;

/** Whoever signed. Undefined for an anonymous request. */
export type Signer = { account: string; accessKeyId: string } | undefined;
export type PrincipalTest = (signer: Signer) => boolean;

/** What a request is about. */
export interface Target {
  action: Action;
  /** Empty for the list of an account's buckets. */
  bucketName: string;
  /** The key, or the prefix of a listing. */
  name: string;
}

export interface Grammar {
  /** The document's statements, with their elements spelled as in S3. `ofBucket`: it is a bucket's policy. */
  statements(document: JsonObject, ofBucket: boolean): JsonObject[];
  /** By name in lower case, with the service's prefix. */
  actions: ReadonlyMap<string, readonly Privilege[]>;
  /** A resource as a pattern over `BUCKET` and `BUCKET/KEY`. */
  pattern(resource: string): string;
  /** The texts that patterns are matched with. A statement covers the target if any of them matches. */
  subjects(target: Target): string[];
  principals(value: unknown): PrincipalTest[];
  /** S3's name for an operator. */
  operator(name: string): string | undefined;
  /** The name in CONDITION_KEYS for a key, which is given in that table's letter case. */
  conditionKey(name: string): string | undefined;
  conditionValue?(key: string, value: string): string;
  /** Whether the right to read a key is enough to be told that it does not exist. */
  tellsReaders?: boolean;
}

export const malformed = (problem: string): never => fail('MalformedPolicy', problem);

export const listOf = (value: unknown): unknown[] => (Array.isArray(value) ? value : [value]);

export function strings(name: string, value: unknown): string[] {
  const values = listOf(value);
  if (!values.length || values.some((item) => !['string', 'number', 'boolean'].includes(typeof item))) {
    malformed(`${name} must be a string or a list of strings.`);
  }
  const texts = values.map(String);
  const variable = texts.find((text) => text.includes('${'));
  return variable ? malformed(`Policy variables are not supported: ${quote(variable)}.`) : texts;
}

/** The statements of a document whose elements are spelled as in S3. */
export function statementsOf({ Version: _, Id: __, Statement = [], ...rest }: JsonObject): JsonObject[] {
  const [unknown] = Object.keys(rest);
  if (unknown !== undefined) malformed(`The element ${quote(unknown)} is not part of a policy.`);
  const statements = listOf(Statement);
  if (!statements.length) malformed('A policy needs a Statement.');
  return statements.map((item) => (isRecord(item) ? item : malformed('A statement must be an object.')));
}

/** A vendor's actions: those that it names, and under S3's name each privilege that these leave out. */
export function actionTable(prefixes: string[], named: Record<string, Privilege[]> = {}): Grammar['actions'] {
  const taken = new Set(Object.values(named).flat());
  const table = new Map(Object.entries(named).map(([name, list]) => [name.toLowerCase(), list]));
  for (const privilege of PRIVILEGES.filter((one) => !taken.has(one))) {
    const name = actionOf(privilege).toLowerCase();
    table.set(name, [...(table.get(name) ?? []), privilege]);
  }
  return new Map(prefixes.flatMap((prefix) => [...table].map(([name, list]) => [prefix + name, list])));
}

export const bucketOrObject = ({ action, bucketName, name }: Target): string[] => [
  isObjectAction(action) ? `${bucketName}/${name}` : bucketName || '*',
];

/** Looks a key up in a vendor's table, where a name that ends in a slash is followed by a tag's name. */
export function keyIn(table: Record<string, string>, name: string): string | undefined {
  const [, family = '', tag = ''] = /^([^/]*\/?)(.*)$/s.exec(name) ?? [];
  return own(table, family)?.concat(tag);
}

export const everyone: PrincipalTest = () => true;

export const accountIs =
  (account: string): PrincipalTest =>
  (signer) =>
    signer?.account === account;
