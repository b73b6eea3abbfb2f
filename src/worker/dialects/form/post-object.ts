// POST Object, once the form's fields have become headers.
import { encodePairs } from '../../../portable/lib/uri.ts';
import { fail } from '../../../portable/model/errors.ts';
import type { SizeRange } from '../../../portable/model/payload.ts';
import type { Form } from '../../stream/form.ts';
import { contentMd5, takeAlgorithm, takeChecksum } from '../codecs/checksums.ts';
import { xmlReply } from '../codecs/replies.ts';
import { type Command, command, type Reply } from '../dialect.ts';
import { objectUrl, takeNewObject, withBody, withDocument, writtenReply } from '../routes/write.ts';
import type { Wire } from '../wire.ts';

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
  const input = withBody(wire, await takeNewObject(wire), payload);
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
