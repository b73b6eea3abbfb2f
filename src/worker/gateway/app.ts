import { Hono } from 'hono';
import { ADMIN_PATH } from '../../portable/model/admin.ts';
import { CLIENT_PATH } from '../../portable/model/client.ts';
import { CALLBACK_KEYS_PATH } from '../admin/callbacks.ts';
import { type Env, servicesOf } from '../operations/services.ts';
import { web } from '../web/routes.ts';
import { type Address, addressOf } from './address.ts';
import { jsonError, serveAdmin } from './admin.ts';
import { serveCallbackKey } from './callback-key.ts';
import { clientAddressOf, clientView } from './client.ts';
import { health } from './health.ts';
import { linkStatus } from './link-status.ts';
import { asGatewayError } from './log.ts';
import { serve } from './serve.ts';

const OWN_ROUTES = '/_putgate/';

/** Under a host that names a bucket, every path is a key. Hono's own decoding never sees one. */
function getPath(request: Request, options?: { env?: Env }): string {
  if (!request.url.includes(OWN_ROUTES) || !options?.env) return '/';
  let address: Address;
  try {
    address = clientAddressOf(request, servicesOf(options.env).settings);
  } catch {
    // Whichever route is taken reports the bad setting.
    address = addressOf(request.url);
  }
  const { hostBucket, rawPath } = address;
  return !hostBucket && rawPath.startsWith(OWN_ROUTES) ? rawPath : '/';
}

export const app = new Hono<{ Bindings: Env }>({ getPath })
  .all('/', (c) => serve(c.req.raw, c.env, (work) => c.executionCtx.waitUntil(work)))
  .get('/_putgate/health', async (c) => c.json(await health(c.env), 200, { 'cache-control': 'no-store' }))
  .get(CLIENT_PATH, (c) =>
    c.json(clientView(c.req.raw, servicesOf(c.env).settings), 200, { 'cache-control': 'no-store' }),
  )
  .post(`${ADMIN_PATH}:command`, (c) => serveAdmin(c.req.raw, c.env, c.req.param('command')))
  .get(`${CALLBACK_KEYS_PATH}:bucket/:file`, (c) =>
    serveCallbackKey(servicesOf(c.env), c.req.param('bucket'), c.req.param('file')),
  )
  .on(['GET', 'POST'], '/_putgate/link', async (c) =>
    c.json(await linkStatus(c.req.raw, c.env), 200, { 'cache-control': 'no-store' }),
  )
  .route(OWN_ROUTES, web)
  .notFound((c) => c.json({ code: 'NoSuchEntity', message: 'The gateway has no such route.' }, 404))
  .onError((error) => jsonError(asGatewayError(error)));
