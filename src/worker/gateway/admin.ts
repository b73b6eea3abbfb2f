// The way in to the administration commands: SigV4 by the root key, over a JSON body.

import { parseJson } from '../../portable/lib/json.ts';
import { ERROR_STATUS, fail, type GatewayError } from '../../portable/model/errors.ts';
import { schemeOf } from '../../portable/signing/inbound.ts';
import { PAYLOAD_HASH_HEADER, s3V4 } from '../../portable/signing/s3-v4.ts';
import { runAdminCommand } from '../admin/commands.ts';
import { SMALL_DOCUMENT, textBody } from '../dialects/codecs/bodies.ts';
import { DIALECTS } from '../dialects/index.ts';
import { DialectRequest } from '../dialects/request.ts';
import { type Env, servicesOf } from '../operations/services.ts';
import { shareOf } from '../stream/shares.ts';
import { messageOf } from './address.ts';
import { authenticate } from './authenticate.ts';
import { clientAddressOf } from './client.ts';
import { RequestContext } from './context.ts';
import { asGatewayError, causeOf, logRequest } from './log.ts';

const HEADERS = { 'cache-control': 'no-store' };

export const jsonError = ({ kind, message }: GatewayError): Response =>
  Response.json({ code: kind, message }, { status: ERROR_STATUS[kind], headers: HEADERS });

export async function serveAdmin(request: Request, env: Env, name: string): Promise<Response> {
  const services = servicesOf(env);
  const { s3: dialect } = DIALECTS;
  const address = clientAddressOf(request, services.settings);
  const { body, lease, startedAt } = new RequestContext(request, services, address, () => {});
  let keyId: string | undefined;
  let failure: GatewayError | undefined;
  let response: Response;
  try {
    const message = messageOf(request, address);
    if (schemeOf(message) !== s3V4) fail('AccessDenied', 'Sign the command with SigV4 and the root key.');
    const { principal, proof, claim } = await authenticate(services, s3V4, dialect, message);
    keyId = principal.accessKeyId;
    if (!principal.isRoot)
      fail('AccessDenied', 'Only the root key administers. Set PUTGATE_ACCESS_KEY to it.');
    if (claim.presigned || !/^[0-9a-f]{64}$/.test(message.headers.get(PAYLOAD_HASH_HEADER) ?? '')) {
      fail('AccessDenied', "Sign the command in headers, with its body's hash.");
    }
    lease.assign(shareOf(principal));
    const dialectRequest = new DialectRequest({
      dialect,
      message,
      proof,
      baseUrl: address.baseUrl,
      body,
      lease,
    });
    const input = parseJson(await textBody(dialectRequest, SMALL_DOCUMENT)());
    response = Response.json(await runAdminCommand(services, name, input), { headers: HEADERS });
  } catch (error) {
    failure = asGatewayError(error);
    await body.drain();
    response = jsonError(failure);
  }
  lease.release();
  logRequest(services, {
    id: dialect.requestId(),
    dialect: 'admin',
    operation: name.slice(0, 64),
    keyId,
    bytesIn: body.received,
    bytesOut: 0,
    ms: Date.now() - startedAt,
    status: response.status,
    outcome: failure?.kind ?? 'OK',
    cause: failure && causeOf(failure),
  });
  return response;
}
