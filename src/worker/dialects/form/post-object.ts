// POST Object, once the form's fields have become headers.
import { encodePairs } from '../../../portable/lib/uri.ts';
import { fail } from '../../../portable/model/errors.ts';
import type { SizeRange } from '../../../portable/model/payload.ts';
import type { Form } from '../../stream/form.ts';
import { contentMd5, takeAlgorithm, takeChecksum } from '../codecs/checksums.ts';
import { xmlReply } from '../codecs/replies.ts';
import { type Command, command, type Reply } from '../dialect.ts';
import type { DialectRequest } from '../request.ts';
import { objectUrl, takeNewObject, withBody, withDocument, writtenReply } from '../routes/write.ts';

function redirectTarget(request: DialectRequest): URL | undefined {
  const text = request.header('success_action_redirect') ?? request.header('redirect');
  if (text === undefined) return undefined;
  const url = URL.parse(text);
  return url && /^https?:$/.test(url.protocol)
    ? url
    : fail('InvalidArgument', 'success_action_redirect must be an http or https URL.');
}

export async function postObject(
  request: DialectRequest,
  { blocks, bounds }: Form['file'],
  range: SizeRange,
): Promise<Command> {
  const algorithm = takeAlgorithm(request, 'checksum-algorithm');
  const checksum = takeChecksum(request) ?? (algorithm && { algorithm });
  const payload = {
    size: undefined,
    bounds,
    blocks,
    declared: { md5: contentMd5(request), checksum },
    range,
  };
  const input = withBody(request, await takeNewObject(request), payload);
  const redirect = redirectTarget(request);
  const status = request.header('success_action_status');

  return command('PutObject', input, (written, { bucket }): Reply => {
    const reply = writtenReply(request, bucket, written, input.description.encryption);
    const { etag = '' } = reply.headers;
    const location = objectUrl(request);
    if (redirect) {
      const added = encodePairs(Object.entries({ bucket: request.bucket, key: request.key, etag }));
      redirect.search = redirect.search ? `${redirect.search}&${added}` : added;
      return { ...reply, status: 303, headers: { ...reply.headers, location: redirect.href } };
    }
    if (status !== '201')
      return { ...reply, status: status === '200' ? 200 : 204, headers: { ...reply.headers, location } };
    const fields = {
      '@xmlns': undefined,
      Location: location,
      Bucket: request.bucket,
      Key: request.key,
      ETag: etag,
    };
    return withDocument(reply, {
      ...xmlReply(request.dialect, 'PostResponse', fields, { location }),
      status: 201,
    });
  });
}
