// A request's way: address, dialect, authenticate, parse, authorize, operation, reply.

import { httpDate } from '../../portable/lib/time.ts';
import { encodePath } from '../../portable/lib/uri.ts';
import type { BucketSettings } from '../../portable/model/bucket.ts';
import type { GatewayError } from '../../portable/model/errors.ts';
import { takeCallback } from '../dialects/callback/parse.ts';
import { callBack } from '../dialects/callback/reply.ts';
import { vendorHeaders } from '../dialects/codecs/replies.ts';
import type { ErrorContext, Reply } from '../dialects/dialect.ts';
import { errorCode, errorReply } from '../dialects/errors.ts';
import { echoHeaders } from '../mirror/stamps.ts';
import type { Written } from '../operations/put.ts';
import { type Env, type Services, servicesOf } from '../operations/services.ts';
import { addressOf, guessDialect, messageOf } from './address.ts';
import { clientAddressOf } from './client.ts';
import { RequestContext, type WaitUntil } from './context.ts';
import { corsHeaders, preflight } from './cors.ts';
import { parseRequest } from './intake.ts';
import { asGatewayError, causeOf, logRequest } from './log.ts';
import { OperationRunner } from './operation-runner.ts';
import { pickKey } from './picked-key.ts';
import { toResponse } from './response.ts';
import { isStsCall, serveSts } from './sts.ts';

/** Starts the lookup of the request's bucket, so that it runs beside that of its key. */
function preload({ services, message }: RequestContext): RequestContext['preloading'] {
  const { method, bucket, key, query } = message;
  // A new bucket's Durable Object must first be asked for in the region that the request's body names.
  if (!bucket || (method === 'PUT' && !key)) return undefined;
  const uploadId = key && query.get('uploadId');
  const upload = uploadId ? { key, uploadId, withParts: method === 'POST' } : undefined;
  const preloading = services.directory.preload(bucket, upload);
  // A request that fails earlier never looks at it.
  preloading?.catch(() => {});
  return preloading;
}

/** CORS rules also apply to a request that failed before it got to its bucket. */
function bucketNotReached({ request, message, address, services }: RequestContext) {
  if (request.method === 'OPTIONS' || !request.headers.has('origin')) return undefined;
  // A URL that cannot be read still shows its bucket.
  const name = message.bucket || (address.hostBucket ?? address.rawPath.split('/')[1]);
  return name ? services.directory.freshBucket(name).catch(() => undefined) : undefined;
}

/** Logs are kept outside any jurisdiction. A request that failed before it knew its bucket may be for one inside. */
const mayLogKey = ({ settings }: Services, bucket: BucketSettings | undefined): boolean =>
  bucket ? !bucket.pin?.jurisdiction : !settings.regions.some((region) => region.jurisdiction);

async function finish(context: RequestContext, reply: Reply, runner?: OperationRunner, error?: GatewayError) {
  const { request, services, dialect, message, body, id } = context;
  if (!body.isRead) await body.drain();
  const ms = Date.now() - context.startedAt;
  const region = reply.region && services.regions.nameOf(reply.region);
  const bucket: BucketSettings | undefined = runner?.currentBucket ?? (await bucketNotReached(context));
  const response = toResponse(request, reply, {
    ...context.replyHeaders,
    ...dialect.replyHeaders(id, ms),
    ...corsHeaders(bucket?.cors, request),
    ...(runner?.charged && vendorHeaders(dialect, { 'request-charged': 'requester' })),
    'x-putgate-region': region,
    date: httpDate(Date.now()),
  });
  logRequest(services, {
    id,
    dialect: dialect.name,
    operation: context.operation,
    keyId: context.requester.principal?.accessKeyId,
    linkId: context.requester.principal?.tokenId?.slice(0, 64),
    linkLabel: context.requester.principal?.scope?.label?.slice(0, 200),
    bucket: message.bucket.slice(0, 64) || undefined,
    key: (mayLogKey(services, bucket) && message.key.slice(0, 1024)) || undefined,
    region,
    bytesIn: body.received,
    bytesOut:
      typeof reply.body === 'object' ? Number(reply.headers?.['content-length']) : (reply.body?.length ?? 0),
    ms,
    status: response.status,
    outcome: error ? errorCode(dialect, error.kind).code : 'OK',
    cause: error && causeOf(error),
  });
  return response;
}

const errorContext = ({ id, address }: RequestContext): ErrorContext => ({
  requestId: id,
  host: address.host,
  resource: address.rawPath,
});

async function respond(context: RequestContext): Promise<Response> {
  const { request, services, address, requester } = context;
  let runner: OperationRunner | undefined;
  try {
    const message = messageOf(request, address);
    context.message = message;
    if (request.method === 'OPTIONS') {
      context.operation = 'Preflight';
      return await finish(context, await preflight(context));
    }
    requester.referer = message.headers.get('referer');
    requester.userAgent = message.headers.get('user-agent');
    context.preloading = preload(context);
    const { dialectRequest, command } = await parseRequest(context);
    context.operation = command.operation;
    const scope = requester.principal?.scope;
    if (scope?.pickKey) pickKey(context, dialectRequest, command, scope.prefix);
    const callback = takeCallback(dialectRequest, command.operation);
    if (callback) command.input.callbackUrls = callback.urls;
    runner = new OperationRunner(context, dialectRequest, command, message.headers);
    dialectRequest.finish(command.operation);
    if (requester.principal && runner.stamps.length)
      Object.assign(context.replyHeaders, await echoHeaders(services, context.message));
    const result = await runner.run();
    if (scope?.pickKey) context.replyHeaders['x-putgate-key'] = encodePath(dialectRequest.key);
    let reply = command.render(result as never, runner);
    if (callback) {
      const { bucket } = runner;
      const upload = {
        ...(result as Written),
        ...errorContext(context),
        bucket,
        sourceIp: requester.sourceIp,
        reply,
      };
      reply = await callBack(services.master, dialectRequest, callback, upload);
    }
    return await finish(context, reply, runner);
  } catch (thrown) {
    const error = asGatewayError(thrown);
    const reply = errorReply(context.dialect, error, errorContext(context), request.method !== 'HEAD');
    return await finish(context, reply, runner, error);
  } finally {
    context.lease.release();
  }
}

/** The answer of a gateway whose settings or bindings are wrong. */
function refuseUnconfigured(request: Request, error: GatewayError): Response {
  const address = addressOf(request.url);
  const dialect = guessDialect(address, request.headers.keys());
  const id = dialect.requestId();
  const about = { requestId: id, host: address.host, resource: address.rawPath };
  const reply = errorReply(dialect, error, about, request.method !== 'HEAD');
  const response = toResponse(request, reply, dialect.replyHeaders(id, 0));
  const outcome = { status: response.status, outcome: error.kind, cause: causeOf(error) };
  const entry = { id, dialect: dialect.name, operation: 'Unknown', bytesIn: 0, bytesOut: 0, ms: 0 };
  logRequest(undefined, { ...entry, ...outcome });
  return response;
}

export function serve(request: Request, env: Env, waitUntil: WaitUntil): Promise<Response> | Response {
  let services: Services;
  try {
    services = servicesOf(env);
  } catch (error) {
    return refuseUnconfigured(request, asGatewayError(error));
  }
  const address = clientAddressOf(request, services.settings);
  const context = new RequestContext(request, services, address, waitUntil);
  const response = isStsCall(request, address) ? serveSts(context) : respond(context);
  // A client that hangs up must not cut a commit, or the clean-up after a failure, short.
  if (request.body) waitUntil(response);
  return response;
}
