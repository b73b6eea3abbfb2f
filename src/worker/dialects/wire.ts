import { parseWholeNumber, quote } from '../../portable/lib/text.ts';
import { type ErrorKind, fail } from '../../portable/model/errors.ts';
import type { Pair } from '../../portable/model/object.ts';
import type { Fields, Message, Proof } from '../../portable/signing/message.ts';
import type { Lease } from '../stream/budget.ts';
import type { RequestBody } from '../stream/request-body.ts';
import type { Dialect } from './dialect.ts';
import type { Role } from './roles.ts';

export const GATEWAY_PREFIX = 'x-putgate-';
/** A mirror's stamps prove themselves, so they need no signature. */
export const TRAIL_HEADER = 'x-putgate-trail';
export const CONTENT_HEADER = 'x-putgate-content';

// biome-ignore lint/suspicious/noControlCharactersInRegex: these are what a header cannot hold
const CONTROL = /[\x00-\x08\x0a-\x1f\x7f]/;

export function checkHeaderText(name: string, value: string): string {
  return CONTROL.test(value)
    ? fail('InvalidArgument', `The value of ${quote(name)} has a control character.`)
    : value;
}

export interface WireParts {
  dialect: Dialect;
  message: Message;
  /** Absent for an anonymous request. */
  proof: Proof | undefined;
  /** Scheme, host and port. */
  origin: string;
  body: RequestBody;
  lease: Lease;
}

/**
 * A request, as its dialect reads it. The dialect's headers, which may also stand in the query, are only
 * there if they are signed, and each must be read by the route: `finish` refuses any that was not.
 */
export class Wire {
  readonly dialect: Dialect;
  readonly parts: WireParts;
  readonly #vendor = new Map<string, string>();
  readonly #unread = new Set<string>();
  readonly #hidden: string[] = [];

  constructor(parts: WireParts) {
    const { dialect, message, proof } = parts;
    this.dialect = dialect;
    this.parts = parts;
    // A traffic limit in a header can only slow its own request down.
    const harmless = dialect.headers['traffic-limit'];
    this.#gather(
      message.headers,
      'header',
      (name) => name === harmless || (proof?.coversHeader(name) ?? true),
    );
    this.#gather(message.query, 'parameter', (name) => proof?.coversParam(name) ?? true);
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
    return this.#unread.has(this.dialect.headers[role] ?? '');
  }

  take(role: Role): string | undefined {
    return this.takeNamed(this.dialect.headers[role] ?? '');
  }

  takeNamed(name: string): string | undefined {
    this.#unread.delete(name);
    return this.#vendor.get(name);
  }

  /** Every header that starts with `prefix`, named without it. */
  takeAll(prefix: string): Pair[] {
    const names = [...this.#vendor.keys()].filter((name) => name.startsWith(prefix));
    return names.map((name) => [name.slice(prefix.length), this.takeNamed(name) ?? '']);
  }

  /** For a client that sends each header again behind `prefix`. A condition counts there, and all else in its own place. */
  dropEchoes(prefix: string): void {
    for (const [echo, value] of this.#vendor) {
      const name = echo.slice(prefix.length);
      if (!echo.startsWith(prefix) || this.header(name) !== value) continue;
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

  finish(operation: string): void {
    for (const name of this.#unread) {
      const known =
        name.startsWith(`${this.dialect.prefix}meta-`) || Object.values(this.dialect.headers).includes(name);
      if (known)
        fail('InvalidArgument', `${name} does not apply to ${operation}.`, {
          fields: { ArgumentName: name },
        });
      fail('NotImplemented', `${quote(name)} is not supported.`, { fields: { Header: name } });
    }
  }

  #gather(fields: Fields, place: string, isSigned: (name: string) => boolean): void {
    const { prefix, unprefixed, inert, headers } = this.dialect;
    for (const [spelling, value] of fields) {
      const name = spelling.toLowerCase();
      if (!name.startsWith(prefix) && !name.startsWith(GATEWAY_PREFIX) && !unprefixed?.includes(name))
        continue;
      if (inert.includes(name) || name === TRAIL_HEADER || name === CONTENT_HEADER) continue;
      if (!isSigned(spelling)) unsigned(place, name);
      const earlier = this.#vendor.get(name) ?? value;
      if (earlier !== value && name !== headers['traffic-limit']) {
        fail('InvalidArgument', `${quote(name)} is given twice, with different values.`);
      }
      // A header cannot lift the limit that a URL was signed with.
      this.#vendor.set(name, checkHeaderText(name, Number(earlier) < Number(value) ? earlier : value));
      this.#unread.add(name);
    }
  }
}

const unsigned = (place: string, name: string): never =>
  fail('AccessDenied', `The ${place} ${quote(name)} is not covered by the signature.`, {
    fields: { HeadersNotSigned: name },
  });
