// STS calls that no installed client sends. They are signed here with node:crypto, as the vendors describe it.
import { createHmac } from 'node:crypto';
import { beforeAll, expect, test } from 'vitest';
import { MINUTE, ROOT, useGateway } from '../support/gateway.ts';
import { send } from '../support/http.ts';
import { digest, outcome } from '../support/protocol.ts';

const gateway = useGateway();
const FORM = { 'content-type': 'application/x-www-form-urlencoded' };
let [bucket, host, policy] = [];
beforeAll(async () => {
  bucket = await gateway.newBucket();
  host = new URL(gateway.url).host;
  const statement = {
    effect: 'allow',
    action: 'name/cos:PutObject',
    resource: `qcs::cos:ap-beijing:uid/1250000000:${bucket}/a b/*`,
  };
  // As Go's QueryEscape writes it.
  policy = encodeURIComponent(JSON.stringify({ version: '2.0', statement })).replaceAll('%20', '+');
});

const hmac = (algorithm, key, text, encoding) => createHmac(algorithm, key).update(text).digest(encoding);
const tencentReply = async (request) => {
  const reply = await send(gateway.url, { method: 'POST', path: '/', ...request });
  expect(reply.status).toBe(200);
  return JSON.parse(reply.text).Response;
};

function v3(fields, { action = 'GetFederationToken', age = 0, as = ROOT } = {}) {
  const [body, time] = [JSON.stringify(fields), Math.floor((Date.now() - age) / 1000)];
  const date = new Date(time * 1000).toISOString().slice(0, 10);
  const names = 'content-type;host;x-tc-action';
  const lines = `content-type:application/json\nhost:${host}\nx-tc-action:${action.toLowerCase()}\n`;
  const canonical = ['POST', '/', '', lines, names, digest('sha256', body)].join('\n');
  const scope = `${date}/sts/tc3_request`;
  const key = scope.split('/').reduce((last, part) => hmac('sha256', last, part), `TC3${as.secretAccessKey}`);
  const signature = hmac(
    'sha256',
    key,
    ['TC3-HMAC-SHA256', time, scope, digest('sha256', canonical)].join('\n'),
    'hex',
  );
  const headers = {
    'content-type': 'application/json',
    'x-tc-action': action,
    'x-tc-version': '2018-08-13',
    'x-tc-timestamp': String(time),
    ...(as.sessionToken && { 'x-tc-token': as.sessionToken }),
    authorization: `TC3-HMAC-SHA256 Credential=${as.accessKeyId}/${scope}, SignedHeaders=${names}, Signature=${signature}`,
  };
  return { headers, body };
}

function v1(fields, { method = 'POST', signedHost = host } = {}) {
  const all = { Action: 'GetFederationToken', Name: 'app', Nonce: 1, Version: '2018-08-13', ...fields };
  Object.assign(all, { SecretId: ROOT.accessKeyId, Timestamp: Math.floor(Date.now() / 1000) });
  const pairs = Object.keys(all)
    .sort()
    .map((name) => `${name}=${all[name]}`);
  const text = `${method}${signedHost}/?${pairs.join('&')}`;
  return {
    ...all,
    Signature: hmac(all.SignatureMethod ? 'sha256' : 'sha1', ROOT.secretAccessKey, text, 'base64'),
  };
}

const asForm = (fields) => ({ headers: FORM, body: String(new URLSearchParams(fields)) });
const credentialsOf = ({ Credentials: { TmpSecretId, TmpSecretKey, Token } }) => ({
  accessKeyId: TmpSecretId,
  secretAccessKey: TmpSecretKey,
  sessionToken: Token,
});
const ROLE = { RoleArn: 'qcs::cam::uin/1:roleName/app', RoleSessionName: 'app' };

test.each([
  ['TC3 GetFederationToken', () => v3({ Name: 'app', Policy: policy, DurationSeconds: 60 })],
  ['TC3 AssumeRole', () => v3({ ...ROLE, Policy: policy }, { action: 'AssumeRole' })],
  ['v1 with HmacSHA256', () => asForm(v1({ Policy: policy, SignatureMethod: 'HmacSHA256' }))],
  [
    "v1 over Tencent's own host",
    () => asForm(v1({ Policy: policy }, { signedHost: 'sts.tencentcloudapi.com' })),
  ],
  [
    'v1 in a GET',
    () => ({ method: 'GET', path: `/?${new URLSearchParams(v1({ Policy: policy }, { method: 'GET' }))}` }),
  ],
])('%s gives a token that its policy narrows', async (_, request) => {
  const as = credentialsOf(await tencentReply(request()));
  const put = (key) => outcome(gateway.request('cos', 'PUT', `${bucket}/${key}`, { as, body: 'x' }));
  expect([await put('a b/k'), await put('a+b/k')]).toEqual(['200', '403 AccessDenied']);
});

test.each([
  [
    'a changed body',
    'AuthFailure.SignatureFailure',
    () => ({ ...v3({ Name: 'app', Policy: policy }), body: '{"Name":"app"}' }),
  ],
  [
    'an added query',
    'AuthFailure.SignatureFailure',
    () => ({ ...v3({ Name: 'app', Policy: policy }), path: '/?DurationSeconds=7200' }),
  ],
  [
    'an old signature',
    'AuthFailure.SignatureExpire',
    () => v3({ Name: 'app', Policy: policy }, { age: 16 * MINUTE }),
  ],
  ['an unknown action', 'InvalidAction', () => v3({}, { action: 'AssumeRoleWithSAML' })],
  ['no policy for a federated user', 'InvalidParameter.ParamError', () => v3({ Name: 'app' })],
  [
    'a policy under another spelling',
    'InvalidParameter.ParamError',
    () => v3({ ...ROLE, policy }, { action: 'AssumeRole' }),
  ],
  [
    'a policy that is not JSON',
    'InvalidParameter.StrategyFormatError',
    () => v3({ Name: 'app', Policy: 'undefined' }),
  ],
  [
    'no signature',
    'AuthFailure.SignatureFailure',
    () => asForm({ ...v1({ Policy: policy }), Signature: '' }),
  ],
  [
    "a policy that is folded into its neighbour's value",
    'AuthFailure.SignatureFailure',
    () => {
      const { Policy, ...rest } = v1({ Action: 'AssumeRole', ...ROLE, Policy: policy });
      return asForm({ ...rest, Nonce: `1&Policy=${Policy}` });
    },
  ],
])('%s is refused with %s, in a 200', async (_, Code, request) => {
  expect(await tencentReply(request())).toEqual({
    Error: { Code, Message: expect.any(String) },
    RequestId: expect.any(String),
  });
});

test("a token of the root key has root's buckets, but neither administers nor gets another token", async () => {
  const as = credentialsOf(await tencentReply(v3(ROLE, { action: 'AssumeRole' })));
  await gateway.ok('s3', 'GET', bucket, { as });
  expect((await gateway.tryAdmin('key.list', {}, as)).status).toBe(403);
  expect((await tencentReply(v3(ROLE, { action: 'AssumeRole', as }))).Error.Code).toBe(
    'UnauthorizedOperation',
  );
});

test.each([
  ['Action=AssumeRole&Version=2011-06-15', '403 AccessDenied'],
  ['Action=AssumeRole&Action=GetSessionToken', '400 ValidationError'],
  ['Action=%FF', '400 ValidationError'],
  [`Action=${'x'.repeat(70_000)}`, '400 MaxMessageLengthExceeded'],
])("an unsigned or broken call, case %#, gets Amazon's error document", async (body, expected) => {
  const reply = await send(gateway.url, { method: 'POST', path: '/', headers: FORM, body });
  expect([await outcome(reply), reply.text.includes('<ErrorResponse')]).toEqual([expected, true]);
});
