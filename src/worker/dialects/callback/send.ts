// Calls the app, in the form and with the signature that Aliyun OSS uses.
import { type Bytes, concat, fromUtf8, MiB, toBase64, utf8 } from '../../../portable/lib/bytes.ts';
import { parseJson } from '../../../portable/lib/json.ts';
import { SECOND } from '../../../portable/lib/time.ts';
import { decodeComponent } from '../../../portable/lib/uri.ts';
import type { BucketSettings } from '../../../portable/model/bucket.ts';
import { signCallback } from '../../vault/callback-key.ts';
import type { MasterKeys } from '../../vault/master.ts';

const PATIENCE = 5 * SECOND;
const MAX_ANSWER = MiB;

/** The app's JSON, or why there is none. */
export type CallbackOutcome = { answer: string } | { failure: string };

export interface CallbackRequest {
  urls: readonly URL[];
  body: string;
  type: string;
  requestId: string;
}

async function readAnswer({ status, body }: Response): Promise<CallbackOutcome> {
  if (status !== 200) {
    await body?.cancel();
    return { failure: `Error status : ${status}.` };
  }
  const parts: Bytes[] = [];
  let size = 0;
  for await (const part of body ?? []) {
    parts.push(part);
    size += part.length;
    if (size > MAX_ANSWER) return { failure: `The response body has over ${MAX_ANSWER} bytes.` };
  }
  const answer = fromUtf8(concat(parts)) ?? '';
  return parseJson(answer) === undefined
    ? { failure: 'Response body is not valid json format.' }
    : { answer };
}

/** Tries each URL once, until one answers. The failures are worded as Aliyun's, which apps match on. */
export async function sendCallback(
  master: MasterKeys,
  bucket: BucketSettings,
  { urls, body, type, requestId }: CallbackRequest,
): Promise<CallbackOutcome> {
  let outcome: CallbackOutcome = { answer: body };
  for (const url of urls) {
    const signed = `${decodeComponent(url.pathname) ?? url.pathname}${url.search}\n${body}`;
    const headers = {
      authorization: await signCallback(master, bucket, signed),
      'content-type': type,
      'x-oss-pub-key-url': toBase64(utf8(bucket.callbacks?.publicKeyUrl ?? '')),
      'x-oss-bucket': bucket.name,
      'x-oss-request-id': requestId,
      'x-oss-tag': 'CALLBACK',
    };
    const signal = AbortSignal.timeout(PATIENCE);
    outcome = await fetch(url, { method: 'POST', headers, body, redirect: 'manual', signal })
      .then(readAnswer)
      .catch(() => ({
        failure: `Error status : -1. ${url.host} ${signal.aborted ? `did not answer in ${PATIENCE / SECOND} s` : 'cannot be reached'}.`,
      }));
    if ('answer' in outcome) break;
  }
  return outcome;
}
