// For app servers: one route that lets `putgate/browser` upload, and hears from the gateway that it has.
// It takes a Request and gives a Response, so it fits Hono, Next.js and any Worker.
import { Webhook } from 'standardwebhooks';
import * as v from 'valibot';
import { type Bytes, concat, KiB } from '../lib/bytes.ts';
import { parseJson } from '../lib/json.ts';
import { ERROR_STATUS, fail, GatewayError } from '../model/errors.ts';
import type { EventRecord } from '../model/event.ts';
import type { FileFacts, GrantRefusal } from '../model/upload-grant.ts';
import { checkOptions, OPTIONS } from '../presign/options.ts';
import { type UploadEvent, verifiedEvents } from './events.ts';
import { grantFor, type Permission } from './grant.ts';

export type { EventRecord, FileFacts, Permission, UploadEvent };

export interface UploadAttempt {
  /** For its cookies and headers. Its body has been read. */
  request: Request;
  /** The gateway holds the upload to this size. The name and type are only the browser's word. */
  file: FileFacts;
  /** What the page passed to `upload` as `data`, unchecked. */
  data: unknown;
}

type Verdict = Permission | Response | false | null | undefined;

/** `Context` is whatever the handler is called with after the request, such as a Worker's `env`. */
export interface HandlerOptions<Context extends unknown[] = unknown[]> {
  /** The gateway's URL, as browsers reach it. */
  endpoint: string;
  accessKeyId: string;
  secretAccessKey: string;
  bucket: string;
  /**
   * Called for each file, and again when its credential is renewed or its upload resumed. To refuse, return
   * nothing, or a Response whose text the page will get as the error's message.
   */
  authorize(attempt: UploadAttempt, ...context: Context): Verdict | Promise<Verdict>;
  /** The `secret` that `putgate webhook add` printed. */
  webhookSecret?: string;
  /** Called with each verified event. If it throws, the gateway sends the event again later. */
  onEvent?(event: UploadEvent, ...context: Context): unknown;
}

const MAX_BODY = 256 * KiB;
const NO_STORE = { 'cache-control': 'no-store' };

const GrantRequest = v.object({
  file: v.object({
    name: v.pipe(v.string(), v.maxLength(4096)),
    size: v.pipe(v.number(), v.safeInteger(), v.minValue(0)),
    type: v.pipe(v.string(), v.maxLength(255)),
  }),
  data: v.optional(v.unknown()),
  ticket: v.optional(v.string()),
});

function checkHandlerOptions(options: HandlerOptions<never>): void {
  const { accessKeyId, secretAccessKey, authorize, onEvent, webhookSecret } = options;
  const checked = () => {};
  checkOptions('createUploadHandler', options, {
    endpoint: OPTIONS.presigner.endpoint,
    bucket: OPTIONS.token.bucket,
    ...Object.fromEntries(
      ['accessKeyId', 'secretAccessKey', 'authorize', 'onEvent', 'webhookSecret'].map((name) => [
        name,
        checked,
      ]),
    ),
  });
  if (!accessKeyId || !secretAccessKey)
    throw new TypeError('createUploadHandler needs accessKeyId and secretAccessKey.');
  if (typeof authorize !== 'function') throw new TypeError('authorize must be a function.');
  if (onEvent ? !webhookSecret?.startsWith('whsec_') : webhookSecret)
    throw new TypeError(
      'onEvent and webhookSecret go together. `putgate webhook add` prints the secret: whsec_…',
    );
}

/** Nobody has been authorized yet, so the body is bounded as it arrives. */
async function textOf({ body }: Request): Promise<string> {
  const reader = body?.getReader();
  const chunks: Bytes[] = [];
  let size = 0;
  for (let next = await reader?.read(); next && !next.done; next = await reader?.read()) {
    size += next.value.length;
    if (size > MAX_BODY)
      fail('MaxMessageLengthExceeded', 'The body is too long. Files go to the gateway, not here.');
    chunks.push(next.value);
  }
  return new TextDecoder().decode(concat(chunks));
}

/**
 * @example
 * export const POST = createUploadHandler({
 *   endpoint, accessKeyId, secretAccessKey, webhookSecret, bucket: 'photos',
 *   async authorize({ request }) {
 *     const user = await userOf(request);
 *     return user && { prefix: `${user.id}/`, types: ['image/*'], maxSize: 20e6, appData: user.id };
 *   },
 *   onEvent: (event) => savePhoto(event.appData, event.key),
 * });
 */
export function createUploadHandler<Context extends unknown[] = unknown[]>(
  options: HandlerOptions<Context>,
): (request: Request, ...context: Context) => Promise<Response> {
  checkHandlerOptions(options);
  const { bucket, accessKeyId, secretAccessKey, webhookSecret, onEvent } = options;
  const issuer = {
    endpoint: new URL(options.endpoint).origin,
    bucket,
    credentials: { accessKeyId, secretAccessKey },
  };
  const webhook = webhookSecret ? new Webhook(webhookSecret) : undefined;

  async function receiveEvent(request: Request, context: Context): Promise<Response> {
    if (!webhook || !onEvent)
      fail('NotImplemented', 'This handler was made without onEvent and webhookSecret.');
    for (const event of verifiedEvents(webhook, request.headers, await textOf(request)))
      await onEvent(event, ...context);
    return new Response(null, { status: 204 });
  }

  async function grantUpload(request: Request, context: Context): Promise<Response> {
    // Another site's form cannot send this type, and so cannot act with the user's cookies.
    const isJson = /^application\/json\s*(;|$)/i.test(request.headers.get('content-type') ?? '');
    const asked = isJson && parseJson(await textOf(request));
    if (!v.is(GrantRequest, asked))
      fail(
        'InvalidRequest',
        "Send JSON with a file's name, size and type, as `upload` of putgate/browser does.",
      );
    const verdict = await options.authorize({ request, file: asked.file, data: asked.data }, ...context);
    if (verdict instanceof Response) return verdict;
    if (!verdict) fail('AccessDenied', 'You may not upload this file.');
    return Response.json(await grantFor(issuer, asked, verdict), { headers: NO_STORE });
  }

  return async (request, ...context) => {
    try {
      if (request.method !== 'POST') fail('MethodNotAllowed', 'This route takes only POST.');
      return await (request.headers.has('webhook-signature') ? receiveEvent : grantUpload)(request, context);
    } catch (error) {
      // The app's own errors go to its framework.
      if (!(error instanceof GatewayError)) throw error;
      const refusal: GrantRefusal = {
        code: error.kind,
        message: error.message,
        limit: error.facts.fields?.Limit,
      };
      return Response.json(refusal, { status: ERROR_STATUS[error.kind], headers: NO_STORE });
    }
  };
}
