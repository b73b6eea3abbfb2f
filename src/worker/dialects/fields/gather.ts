import { keysOf } from '../../../portable/lib/json.ts';
import { quote } from '../../../portable/lib/text.ts';
import { fail } from '../../../portable/model/errors.ts';
import type { Fields, Message, Proof } from '../../../portable/signing/message.ts';
import type { Role } from '../roles.ts';
import { type Field, GATEWAY_PREFIX, type Place } from './rules.ts';

/** A mirror's stamps prove themselves, so they need no signature. */
export const STAMPS_HEADER = 'x-putgate-trail';
export const CONTENT_HEADER = 'x-putgate-content';

/** The names that belong to a dialect. */
export interface Vocabulary {
  /** Of its headers, such as `x-amz-`. */
  prefix: string;
  /** Headers of its own that lack the prefix. */
  unprefixed?: readonly string[];
  /** The headers that it has, by role. */
  headers: Readonly<Partial<Record<Role, string>>>;
  /** Its headers and parameters that belong to the signature, or only describe the client. */
  inert: readonly string[];
}

const rolesByName = new WeakMap<Vocabulary, Map<string | undefined, Role>>();

function roleNamed(vocabulary: Vocabulary, name: string): Role | undefined {
  let roles = rolesByName.get(vocabulary);
  if (!roles) {
    roles = new Map(keysOf(vocabulary.headers).map((role) => [vocabulary.headers[role], role]));
    rolesByName.set(vocabulary, roles);
  }
  return roles.get(name);
}

/** One name, given both as a header and in the URL. */
function merged(earlier: Field, later: Field): Field {
  const [first, second] = earlier.signed ? [earlier, later] : [later, earlier];
  if (first.value === second.value || !second.value) return first;
  if (first.role !== 'traffic-limit')
    fail('InvalidArgument', `${quote(first.name)} is given twice, with different values.`);
  // A header cannot lift the limit that a URL was signed with.
  return Number(second.value) < Number(first.value) ? second : first;
}

/** A request's fields of one dialect, by name. A form's fields come as its message's headers. */
export function gatherFields(
  vocabulary: Vocabulary,
  message: Message,
  proof: Proof | undefined,
): Map<string, Field> {
  const { prefix, unprefixed, inert } = vocabulary;
  const gathered = new Map<string, Field>();
  const gather = (given: Fields, place: Place) => {
    for (const [spelling, value] of given) {
      const name = spelling.toLowerCase();
      if (!name.startsWith(prefix) && !name.startsWith(GATEWAY_PREFIX) && !unprefixed?.includes(name))
        continue;
      if (inert.includes(name) || name === STAMPS_HEADER || name === CONTENT_HEADER) continue;
      const signed =
        !proof || (place === 'parameter' ? proof.coversParam(spelling) : proof.coversHeader(name));
      const isMetadata = name.startsWith('meta-', prefix.length);
      const field = { name, value, place, signed, role: roleNamed(vocabulary, name), isMetadata };
      const earlier = gathered.get(name);
      gathered.set(name, earlier ? merged(earlier, field) : field);
    }
  };
  gather(message.headers, proof?.isPolicy ? 'form field' : 'header');
  gather(message.query, 'parameter');
  return gathered;
}
