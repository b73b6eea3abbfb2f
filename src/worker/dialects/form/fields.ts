// A POST form is a PUT Object whose headers are fields. This turns the one into the other.
import { quote } from '../../../portable/lib/text.ts';
import { encodePairs } from '../../../portable/lib/uri.ts';
import { fail } from '../../../portable/model/errors.ts';
import type { Fields, Message } from '../../../portable/signing/message.ts';
import { type Form, MAX_FORM_FIELDS } from '../../stream/form.ts';
import { readXml } from '../codecs/bodies.ts';
import { MAX_OBJECT_TAGS, parseTagging } from '../codecs/tags.ts';
import type { Dialect } from '../dialect.ts';
import type { Role } from '../roles.ts';

/** Fields that have no prefix, and the header that each stands for. */
const ALIASES: readonly [field: string, Role, convert?: (value: string, dialect: Dialect) => string][] = [
  ['acl', 'object-acl'],
  [
    'tagging',
    'tagging',
    (xml, dialect) => encodePairs(parseTagging(dialect, readXml(xml, 'Tagging'), MAX_OBJECT_TAGS)),
  ],
];

/** The fields with the file's name filled in. */
export function expandFields({ fields, file }: Form, bucket: string): Fields {
  if (!fields.get('key')) fail('InvalidArgument', 'The form needs a field named "key", before the file.');
  if ((fields.get('bucket') ?? bucket) !== bucket)
    fail('AccessDenied', "The form's bucket field names another bucket.");
  // This runs before the signature is checked, and a long name in many places could fill the memory.
  let added = 0;
  const fileName = () => {
    added += file.name.length;
    if (added > MAX_FORM_FIELDS)
      fail('InvalidArgument', "The fields are too long with the file's name filled in.");
    return file.name;
  };
  const expanded = new Map(
    Array.from(fields, ([name, value]) => [name, value.replace(/\$\{filename\}/g, fileName)]),
  );
  return expanded.get('key')
    ? expanded
    : fail('InvalidArgument', 'The key is empty, since the file has no name.');
}

/** The fields with the Content-Type that the object will get, since that is what a condition must hold for. */
export function withContentType({ prefix, quirks }: Dialect, fields: Fields, { file }: Form): Fields {
  const type =
    quirks.formTypeFromFile &&
    (fields.get(`${prefix}content-type`) || fields.get('content-type') || file.type);
  return type ? new Map([...fields, ['content-type', type]]) : fields;
}

/** A policy covers neither the request's own headers nor its query, and they must not seem to have worked. */
export function refuseOutsideFields(
  { prefix, inert }: Dialect,
  { headers, query }: Pick<Message, 'headers' | 'query'>,
): void {
  for (const spelling of [...headers.keys(), ...query.keys()]) {
    const name = spelling.toLowerCase();
    if ((name.startsWith(prefix) && !inert.includes(name)) || /^if-(none-)?match$/.test(name))
      fail('AccessDenied', `In a form upload, ${quote(name)} must be one of the form's fields.`);
  }
}

export function fieldsAsHeaders(dialect: Dialect, fields: Fields): Fields {
  if (fields.get('callback') && !dialect.headers.callback)
    fail('NotImplemented', 'Only OSS and COS uploads have callbacks.');
  const headers = new Map(fields);
  for (const [field, role, convert] of ALIASES) {
    const [value, header] = [fields.get(field), dialect.headers[role]];
    if (!value || !header) continue;
    if (fields.get(header)) fail('InvalidArgument', `The form has both ${field} and ${header}.`);
    headers.set(header, convert ? convert(value, dialect) : value);
  }
  return headers;
}

/** The field that a header of `fieldsAsHeaders` came from. */
export const fieldBehind = ({ headers }: Dialect, fields: Fields, header: string): string =>
  ALIASES.find(([field, role]) => headers[role] === header && fields.get(field))?.[0] ?? header;
