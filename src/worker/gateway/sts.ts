// The way in to temporary credentials: a call to the path /, in the words of any vendor's Security Token Service.
import type { GatewayError } from '../../portable/model/errors.ts';
import { checkSkew } from '../../portable/signing/clock.ts';
import type { StsMessage } from '../../portable/signing/sts.ts';
import { issueToken } from '../../portable/signing/token.ts';
import { deny } from '../access/decide.ts';
import { SMALL_DOCUMENT, textBody } from '../dialects/codecs/bodies.ts';
import type { Reply } from '../dialects/dialect.ts';
import { DIALECTS } from '../dialects/index.ts';
import { DialectRequest } from '../dialects/request.ts';
import { aliyunSts } from '../dialects/sts/aliyun.ts';
import { awsSts } from '../dialects/sts/aws.ts';
import { actionOf, lifetimeOf, parametersOf, policyOf } from '../dialects/sts/parameters.ts';
import type { StsService } from '../dialects/sts/service.ts';
import { tencentSts } from '../dialects/sts/tencent.ts';
import { type Address, messageOf } from './address.ts';
import { matchSecret, refuseRevokedToken, signerOf } from './authenticate.ts';
import type { RequestContext } from './context.ts';
import { admitRequest } from './key-limits.ts';
import { asGatewayError, causeOf, logRequest } from './log.ts';
import { toResponse } from './response.ts';

const SERVICES = [awsSts, tencentSts, aliyunSts];

/** No storage request has these marks, so they count on a host that names a bucket too. */
export function isStsCall({ method, headers }: Request, { rawPath, rawQuery }: Address): boolean {
  if (rawPath !== '/' || (method !== 'POST' && method !== 'GET')) return false;
  if (headers.has('x-tc-action') || headers.has('x-acs-action') || /(^|&)Action=/.test(rawQuery)) return true;
  return (
    method === 'POST' &&
    !rawQuery &&
    /^application\/x-www-form-urlencoded/i.test(headers.get('content-type') ?? '')
  );
}

const serviceOf = (message: Pick<StsMessage, 'headers' | 'parameters'>): StsService =>
  SERVICES.find((service) => service.recognizes(message)) ?? awsSts;

async function readMessage(context: RequestContext): Promise<StsMessage> {
  const { request, address, body, lease } = context;
  // No storage header applies, so the body is read as that of a request without any.
  const dialectRequest = new DialectRequest({
    dialect: DIALECTS.cos,
    message: context.message,
    proof: undefined,
    baseUrl: address.baseUrl,
    body,
    lease,
  });
  const message = messageOf(request, address);
  const text = await textBody(dialectRequest, SMALL_DOCUMENT)();
  return { ...message, rawQuery: address.rawQuery, body: text, parameters: parametersOf(message, text) };
}

async function answer(
  context: RequestContext,
  service: StsService,
  message: StsMessage,
  requestId: string,
): Promise<Reply> {
  const { services, requester } = context;
  const { parameters } = message;
  const { claim, action = '' } = service.read(message);
  checkSkew(claim.signedAt, Date.now());
  const { principal, secrets } = await signerOf(services, claim.accessKeyId, claim.sessionToken);
  // The token rests on the secret that signed, so that it ends with that secret.
  const { secret } = await matchSecret(secrets, async (each) => claim.verify(each));
  requester.principal = principal;
  await admitRequest(services.env, principal);
  await refuseRevokedToken(services.env, principal);
  const rules = actionOf(service, action, parameters);
  context.operation = action;
  const result = { action, parameters, principal, requestId };
  if (!rules.seconds) return service.reply(result);
  if (principal.tokenId) deny('A security token cannot be used to get another. Sign the call with a key.');
  const seconds = lifetimeOf(rules.seconds, parameters);
  const parent = { accessKeyId: principal.accessKeyId, secretAccessKey: secret };
  return service.reply({
    ...result,
    token: await issueToken(parent, { policy: policyOf(service, rules, parameters) }, seconds),
  });
}

export async function serveSts(context: RequestContext): Promise<Response> {
  const { request, services, body, lease, startedAt } = context;
  const id = crypto.randomUUID();
  let service = serviceOf({ headers: new Map(request.headers), parameters: new Map() });
  let failure: GatewayError | undefined;
  let reply: Reply;
  try {
    const message = await readMessage(context);
    service = serviceOf(message);
    reply = await answer(context, service, message, id);
  } catch (error) {
    failure = asGatewayError(error);
    await body.drain();
    reply = service.error(failure, id);
  }
  lease.release();
  const response = toResponse(request, reply, { 'cache-control': 'no-store' });
  logRequest(services, {
    id,
    dialect: service.dialect,
    operation: context.operation,
    keyId: context.requester.principal?.accessKeyId,
    bytesIn: body.received,
    bytesOut: typeof reply.body === 'string' ? reply.body.length : 0,
    ms: Date.now() - startedAt,
    status: response.status,
    outcome: failure?.kind ?? 'OK',
    cause: failure && causeOf(failure),
  });
  return response;
}
