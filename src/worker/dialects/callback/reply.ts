// Makes the callback of a stored upload, and puts its outcome into the uploader's reply.
import { fromHex, toBase64, utf8 } from '../../../portable/lib/bytes.ts';
import { xmlFragment } from '../../../portable/lib/xml.ts';
import type { BucketSettings } from '../../../portable/model/bucket.ts';
import { GatewayError } from '../../../portable/model/errors.ts';
import { etagIsMd5, type StoredObject } from '../../../portable/model/object.ts';
import type { MasterKeys } from '../../vault/master.ts';
import { quotedEtag } from '../codecs/replies.ts';
import type { ErrorContext, Reply } from '../dialect.ts';
import { errorReply } from '../errors.ts';
import type { DialectRequest } from '../request.ts';
import { withDocument } from '../routes/write.ts';
import type { Callback } from './parse.ts';
import { type CallbackOutcome, sendCallback } from './send.ts';
import { fillTemplate, type Variables } from './template.ts';

/** An upload that has been stored, and the reply that it would get without a callback. */
export interface StoredUpload extends ErrorContext {
  bucket: BucketSettings;
  object: StoredObject;
  versionId: string;
  sourceIp: string | undefined;
  reply: Reply;
}

function operationOf({ parts }: DialectRequest, { content }: StoredObject): string {
  if (content.kind === 'multipart') return 'CompleteMultipartUpload';
  return parts.message.method === 'POST' ? 'PostObject' : 'PutObject';
}

function variablesOf(request: DialectRequest, { custom }: Callback, upload: StoredUpload): Variables {
  const { bucket, object } = upload;
  const { content } = object;
  const own = {
    bucket: bucket.name,
    object: request.key,
    etag: quotedEtag(request.dialect, content.etag).replaceAll('"', ''),
    size: content.size,
    mimeType: object.headers['content-type'] ?? request.dialect.defaultContentType,
    contentMd5: etagIsMd5(content) ? toBase64(fromHex(content.etag)) : '',
    crc64: content.crc64,
    versionId: bucket.versioning ? upload.versionId : '',
    region: bucket.pin?.constraint ?? '',
    clientIp: upload.sourceIp ?? '',
    reqId: upload.requestId,
    operation: operationOf(request, object),
  };
  return new Map([...custom, ...Object.entries(own)]);
}

/** COS keeps the document of a completed multipart upload, and adds the outcome to it. */
function addedToDocument(reply: Reply, { urls }: Callback, outcome: CallbackOutcome): Reply {
  const [element, field] = urls.length
    ? ['CallbackResult', 'CallbackBody']
    : ['ReturnBodyResult', 'ReturnBody'];
  const fields =
    'answer' in outcome
      ? { Status: 200, [field]: toBase64(utf8(outcome.answer)) }
      : { Status: 203, Error: { Code: 'CallbackFailed', Message: outcome.failure } };
  return {
    ...reply,
    body: String(reply.body).replace(/<\/\w+>$/, (end) => xmlFragment(element, fields) + end),
  };
}

export async function callBack(
  master: MasterKeys,
  request: DialectRequest,
  callback: Callback,
  upload: StoredUpload,
): Promise<Reply> {
  const { urls, template } = callback;
  const { bucket, requestId, reply } = upload;
  const body = fillTemplate(template, variablesOf(request, callback, upload));
  const outcome = await sendCallback(master, bucket, { urls, body, type: template.type, requestId });
  if (request.dialect.headers['return-body'] && upload.object.content.kind === 'multipart')
    return addedToDocument(reply, callback, outcome);
  if ('failure' in outcome)
    return withDocument(
      reply,
      errorReply(request.dialect, new GatewayError('CallbackFailed', outcome.failure), upload, true),
    );
  // The uploader wrote some of this text, and a form's reply is shown as a page of the gateway's origin.
  const headers = {
    'content-type': 'application/json',
    'x-content-type-options': 'nosniff',
    'cache-control': 'no-transform',
  };
  return withDocument(reply, { status: 200, headers, body: outcome.answer });
}
