import { parseWholeNumber, quote } from '../../../portable/lib/text.ts';
import { type ErrorKind, fail } from '../../../portable/model/errors.ts';
import type { Pair } from '../../../portable/model/object.ts';
import type { Message, Proof } from '../../../portable/signing/message.ts';
import type { OperationName } from '../../access/permissions.ts';
import type { Lease } from '../../stream/budget.ts';
import type { RequestBody } from '../../stream/request-body.ts';
import type { Role } from '../roles.ts';
import { gatherFields, type Vocabulary } from './gather.ts';
import { type Field, type FieldHabits, type Place, verdictOn } from './rules.ts';

// biome-ignore lint/suspicious/noControlCharactersInRegex: these are what a header cannot hold
const CONTROL = /[\x00-\x08\x0a-\x1f\x7f]/;

export function checkHeaderText(name: string, value: string): string {
  return CONTROL.test(value)
    ? fail('InvalidArgument', `The value of ${quote(name)} has a control character.`)
    : value;
}

export interface RequestParts<Dialect> {
  dialect: Dialect;
  message: Message;
  /** Absent for an anonymous request. */
  proof: Proof | undefined;
  /** Scheme, host and port. */
  baseUrl: string;
  body: RequestBody;
  lease: Lease;
}

/**
 * A request, as its dialect reads it. A route takes the dialect's headers, which may also stand in the query, and
 * `finish` deals with those that are left. rules.ts says what becomes of each.
 */
export class FieldReader<Dialect extends Vocabulary & { fields: FieldHabits }> {
  readonly dialect: Dialect;
  readonly parts: RequestParts<Dialect>;
  readonly #fields: ReadonlyMap<string, Field>;
  readonly #unread: Set<Field>;
  readonly #hidden: string[] = [];

  constructor(parts: RequestParts<Dialect>) {
    this.dialect = parts.dialect;
    this.parts = parts;
    this.#fields = gatherFields(parts.dialect, parts.message, parts.proof);
    this.#unread = new Set(this.#fields.values());
  }

  get bucket(): string {
    return this.parts.message.bucket;
  }

  get key(): string {
    return this.parts.message.key;
  }

  /** A standard header. An empty one counts as absent. */
  header(name: string): string | undefined {
    return this.#hidden.includes(name) ? undefined : this.parts.message.headers.get(name) || undefined;
  }

  /** Whether the header is there, and has not been taken. */
  has(role: Role): boolean {
    const field = this.#fields.get(this.dialect.headers[role] ?? '');
    return field !== undefined && this.#unread.has(field) && this.#valueOf(field) !== undefined;
  }

  take(role: Role): string | undefined {
    return this.takeNamed(this.dialect.headers[role] ?? '');
  }

  takeNamed(name: string): string | undefined {
    const field = this.#fields.get(name);
    if (!field) return undefined;
    this.#unread.delete(field);
    return this.#valueOf(field);
  }

  /** Every header that starts with `prefix`, named without it. */
  takeAll(prefix: string): Pair[] {
    const pairs: Pair[] = [];
    for (const name of this.#fields.keys()) {
      const value = name.startsWith(prefix) ? this.takeNamed(name) : undefined;
      if (value !== undefined) pairs.push([name.slice(prefix.length), value]);
    }
    return pairs;
  }

  /** For a client that sends each header again behind `prefix`. A condition counts there, and all else in its own place. */
  dropEchoes(prefix: string): void {
    for (const echo of this.#fields.values()) {
      const name = echo.name.slice(prefix.length);
      if (!echo.name.startsWith(prefix) || this.header(name) !== echo.value) continue;
      if (name.startsWith('if-')) this.#hidden.push(name);
      else this.#unread.delete(echo);
    }
  }

  takeFlag(role: Role): boolean | undefined {
    const value = this.take(role);
    if (value === undefined) return undefined;
    return /^(true|false)$/i.test(value)
      ? value.toLowerCase() === 'true'
      : this.refuse(role, 'must be true or false');
  }

  takeNumber(role: Role): number | undefined {
    const value = this.take(role);
    return value === undefined
      ? undefined
      : (parseWholeNumber(value) ?? this.refuse(role, 'must be a whole number'));
  }

  refuse(role: Role, rule: string, kind: ErrorKind = 'InvalidArgument'): never {
    const name = this.dialect.headers[role] ?? role;
    return fail(kind, `${name} ${rule}.`, { fields: { ArgumentName: name } });
  }

  /** A parameter that only shapes the reply. */
  param(name: string): string | undefined {
    return this.parts.message.query.get(name);
  }

  /** A parameter that decides what is done, or to what. */
  signedParam(name: string): string | undefined {
    const value = this.param(name);
    if (value !== undefined && this.parts.proof?.coversParam(name) === false) unsigned('parameter', name);
    return value;
  }

  /** A parameter that sets a header of the reply. It needs a signature where the vendor asks for one. */
  replyParam(name: string): string | undefined {
    return this.dialect.fields.refusesUnsigned.includes('parameter')
      ? this.signedParam(name)
      : this.param(name);
  }

  /** Refuses those fields that the operation has not taken, and that cannot be ignored. */
  finish(operation: OperationName): void {
    for (const field of this.#unread) {
      const { name } = field;
      const echoesReply = this.#fields.has(this.dialect.headers['request-id'] ?? '');
      const verdict = verdictOn(field, { habits: this.dialect.fields, leftOverBy: operation, echoesReply });
      if (verdict === 'unsigned') unsigned(field.place, name);
      if (verdict === 'unsupported')
        fail('NotImplemented', `${quote(name)} is not supported.`, { fields: { Header: name } });
      if (verdict === 'misplaced')
        fail('InvalidArgument', `${name} does not apply to ${operation}.`, {
          fields: { ArgumentName: name },
        });
    }
  }

  #valueOf(field: Field): string | undefined {
    const verdict = verdictOn(field, { habits: this.dialect.fields });
    if (verdict === 'unsigned') unsigned(field.place, field.name);
    return verdict === 'absent' ? undefined : checkHeaderText(field.name, field.value);
  }
}

export function unsigned(place: Place, name: string): never {
  const message =
    place === 'form field'
      ? `The form's policy has no condition on ${quote(name)}.`
      : `The signature does not cover the ${place} ${name}.`;
  return fail('AccessDenied', message, { fields: { HeadersNotSigned: name } });
}
