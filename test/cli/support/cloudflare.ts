// As much of Cloudflare's API as the real wrangler needs to deploy, on loopback.
import { buffer } from 'node:stream/consumers';
import { listen } from './loopback.ts';

class ApiError extends Error {
  constructor(status, code, message) {
    super(message);
    Object.assign(this, { status, code });
  }
}

export async function fakeCloudflare() {
  const account = {
    buckets: {},
    secrets: {},
    uploads: [],
    fails: (_call) => false,
    requests: 0,
    used: new Set(),
    localUploads: {},
    domains: [],
    routes: [],
    location: undefined,
    uploadError: 0,
  };
  const accounts = ['a', 'b'].map((letter) => ({ id: letter.repeat(32), name: `Team ${letter}` }));
  const worker = (result) => {
    if (account.uploads.length === 0)
      throw new ApiError(404, 10007, 'This Worker does not exist on your account.');
    return result;
  };
  const routes = {
    async 'POST /r2/buckets'(request) {
      const { name, locationHint } = await request.json();
      if (account.buckets[name])
        throw new ApiError(409, 10004, 'The bucket you tried to create already exists, and you own it.');
      account.buckets[name] = {
        locationHint,
        jurisdiction: request.headers.get('cf-r2-jurisdiction') ?? undefined,
      };
      return { name, location: account.location };
    },
    async 'PUT /r2/buckets/[^/]+/local-uploads'(request) {
      account.localUploads[request.url.split('/').at(-2)] = (await request.json()).enabled;
      return {};
    },
    'GET /accounts': () => accounts,
    'GET /memberships': () => accounts.map((one) => ({ account: one })),
    'GET /zones': () => [{ id: 'zone', name: 'example.com' }],
    'GET /zones/zone/workers/routes': () => [],
    async 'PUT /workers/scripts/[^/]+/routes'(request) {
      account.routes = await request.json();
      return account.routes;
    },
    'POST /workers/scripts/[^/]+/domains/changeset': () => ({
      added: [],
      removed: [],
      updated: [],
      conflicting: [],
    }),
    async 'PUT /workers/scripts/[^/]+/domains/records'(request) {
      account.domains = (await request.json()).origins.map(({ hostname }) => hostname);
      return {};
    },
    'GET /r2/buckets/[^/]+'(request) {
      if (!account.buckets[request.url.split('/').pop()])
        throw new ApiError(404, 10006, 'The bucket does not exist.');
      return {};
    },
    'GET /workers/services/[^/]+': () =>
      worker({ default_environment: { script: { tag: 'tag', last_deployed_from: 'wrangler' } } }),
    'GET /workers/scripts': () => [],
    'GET /workers/scripts/[^/]+/settings': () => worker({ bindings: [] }),
    'GET /workers/scripts/[^/]+/deployments': () => worker({ deployments: [] }),
    async 'PUT /workers/scripts/[^/]+'(request) {
      if (account.uploadError) throw new ApiError(403, account.uploadError, 'Refused.');
      const form = await request.formData();
      const metadata = JSON.parse(form.get('metadata'));
      if (!metadata.keep_bindings?.includes('secret_text')) account.secrets = {};
      account.uploads.push({ metadata, files: [...form.keys()] });
      return { id: 'id', deployment_id: '0'.repeat(32), startup_time_ms: 1 };
    },
    'GET /workers/subdomain': () => ({ subdomain: 'example' }),
    'GET /workers/workers/[^/]+': () => ({
      subdomain: { enabled: true, url: 'https://putgate.example.workers.dev' },
    }),
    '(GET|POST) /workers/scripts/[^/]+/subdomain': () => ({ enabled: true, previews_enabled: false }),
    'GET /workers/scripts/[^/]+/secrets': () =>
      worker(Object.keys(account.secrets).map((name) => ({ name, type: 'secret_text' }))),
    async 'PATCH /workers/scripts/[^/]+/secrets-bulk'(request) {
      for (const [name, secret] of Object.entries(worker(await request.json()).secrets)) {
        if (secret) account.secrets[name] = secret.text;
        else delete account.secrets[name];
      }
      return {};
    },
  };

  const url = await listen(async (incoming, outgoing) => {
    const { method, headers } = incoming;
    const path = incoming.url.replace(/^\/accounts\/\w+|\?.*/g, '');
    const body = await buffer(incoming);
    const call = `${method} ${path}`;
    account.requests++;
    const [, accountId] = /^\/accounts\/(\w+)/.exec(incoming.url) ?? [];
    if (accountId) account.used.add(accountId);
    outgoing.setHeader('content-type', 'application/json');
    try {
      const route = Object.keys(routes).find((pattern) => new RegExp(`^${pattern}$`).test(call));
      if (!route || account.fails(call)) throw new ApiError(400, 10013, `No answer to ${call}`);
      const result = await routes[route](
        new Request(url + path, { method, headers, body: body.length ? body : undefined }),
      );
      outgoing.end(JSON.stringify({ success: true, errors: [], messages: [], result }));
    } catch ({ status = 400, code, message }) {
      outgoing
        .writeHead(status)
        .end(JSON.stringify({ success: false, errors: [{ code, message }], messages: [] }));
    }
  });
  const env = {
    CLOUDFLARE_API_BASE_URL: url,
    CLOUDFLARE_API_TOKEN: 'token',
    CLOUDFLARE_ACCOUNT_ID: 'a'.repeat(32),
    WRANGLER_SEND_METRICS: 'false',
    WRANGLER_SEND_ERROR_REPORTS: 'false',
    // The banner looks for a newer wrangler.
    WRANGLER_HIDE_BANNER: 'true',
    WRANGLER_WRITE_LOGS: 'false',
  };
  return { account, env };
}
