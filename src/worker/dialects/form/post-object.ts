// A POST form is a PUT Object whose headers are fields.
import { quote } from '../../../portable/lib/text.ts';
import { encodePairs } from '../../../portable/lib/uri.ts';
import { fail } from '../../../portable/model/errors.ts';
import type { SizeRange } from '../../../portable/model/payload.ts';
import type { Fields, Message } from '../../../portable/signing/message.ts';
import { type Form, MAX_FORM_FIELDS } from '../../stream/form.ts';
import { readXml } from '../codecs/bodies.ts';
import { contentMd5, takeAlgorithm, takeChecksum } from '../codecs/checksums.ts';
import { xmlReply } from '../codecs/replies.ts';
import { MAX_OBJECT_TAGS, parseTagging } from '../codecs/tags.ts';
import { type Command, command, type Dialect, type Reply } from '../dialect.ts';
import { objectUrl, takeNewObject, withDocument, writtenReply } from '../routes/write.ts';
import type { Wire } from '../wire.ts';

/** The fields with the file's name filled in, which is what the policy is checked against. */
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

/** What the object gets without a field that says so. A policy's conditions hold for these too. */
export const impliedFields = (dialect: Dialect, { file }: Form): Record<string, string> =>
  dialect.quirks.formTypeFromFile && file.type ? { 'content-type': file.type } : {};

/** The signature covers neither the request's own headers nor its query, and they must not seem to have worked. */
export function refuseOutsideFields({ prefix, inert }: Dialect, { headers, query }: Message): void {
  for (const spelling of [...headers.keys(), ...query.keys()]) {
    const name = spelling.toLowerCase();
    if ((name.startsWith(prefix) && !inert.includes(name)) || /^if-(none-)?match$/.test(name))
      fail('AccessDenied', `In a form upload, ${quote(name)} must be one of the form's fields.`);
  }
}

export function fieldsAsHeaders(dialect: Dialect, fields: Fields): Fields {
  if (fields.has('callback')) fail('NotImplemented', 'Upload callbacks are not supported.');
  const headers = new Map(fields);
  const rename = (from: string, to = '', convert = (value: string) => value) => {
    const value = fields.get(from);
    if (value === undefined) return;
    if (fields.has(to)) fail('InvalidArgument', `The form has both ${from} and ${to}.`);
    headers.set(to, convert(value));
  };
  rename('acl', dialect.headers['object-acl']);
  rename('tagging', dialect.headers.tagging, (xml) =>
    encodePairs(parseTagging(dialect, readXml(xml, 'Tagging'), MAX_OBJECT_TAGS)),
  );
  return headers;
}

function redirectTarget(wire: Wire): URL | undefined {
  const text = wire.header('success_action_redirect') ?? wire.header('redirect');
  if (text === undefined) return undefined;
  const url = URL.parse(text);
  return url && /^https?:$/.test(url.protocol)
    ? url
    : fail('InvalidArgument', 'success_action_redirect must be an http or https URL.');
}

export async function postObject(
  wire: Wire,
  { blocks, bounds }: Form['file'],
  range: SizeRange,
): Promise<Command> {
  const algorithm = takeAlgorithm(wire, 'checksum-algorithm');
  const checksum = takeChecksum(wire) ?? (algorithm && { algorithm });
  const payload = { size: undefined, bounds, blocks, declared: { md5: contentMd5(wire), checksum }, range };
  const input = { ...(await takeNewObject(wire)), payload };
  const redirect = redirectTarget(wire);
  const status = wire.header('success_action_status');

  return command('PutObject', input, (written, { bucket }): Reply => {
    const reply = writtenReply(wire, bucket, written, input.description.encryption);
    const { etag = '' } = reply.headers;
    const location = objectUrl(wire);
    if (redirect) {
      const added = encodePairs(Object.entries({ bucket: wire.bucket, key: wire.key, etag }));
      redirect.search = redirect.search ? `${redirect.search}&${added}` : added;
      return { ...reply, status: 303, headers: { ...reply.headers, location: redirect.href } };
    }
    if (status !== '201')
      return { ...reply, status: status === '200' ? 200 : 204, headers: { ...reply.headers, location } };
    const fields = {
      '@xmlns': undefined,
      Location: location,
      Bucket: wire.bucket,
      Key: wire.key,
      ETag: etag,
    };
    return withDocument(reply, {
      ...xmlReply(wire.dialect, 'PostResponse', fields, { location }),
      status: 201,
    });
  });
}
