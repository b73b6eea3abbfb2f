// Fuzz targets: signatures, tokens and signed framing. Each sends one request and gives its reply.
import { expect } from 'vitest';
import { Presigner } from '../../../src/portable/presign/index.ts';
import { tokenSecret } from '../../../src/portable/signing/token.ts';
import { DIALECTS, ROOT } from '../../support/gateway.ts';
import { send } from '../../support/http.ts';
import { CHECKSUMS, md5 } from '../../support/protocol.ts';
import { awsChunked, SIGNINGS } from '../../support/schemes.ts';

const signature =
  ({ sign, place }) =>
  async ({ gateway, target }, mutate) => {
    const request = await sign(gateway, 'PUT', target, { body: 'x' });
    const [path, query] = request.path.split('?');
    const original = place === 'url' ? decodeURIComponent(query) : request.headers.authorization;
    if (place === 'url') request.path = `${path}?${mutate.url(query)}`;
    else {
      const date = Object.keys(request.headers).find((name) => name.endsWith('date')) ?? 'authorization';
      const name = mutate.pick(['authorization', 'authorization', 'authorization', date]);
      request.headers[name] = mutate.header(request.headers[name]);
    }
    const reply = await send(gateway.url, request);
    const [proof] = /(?<=signature=|:)[\w+/]{27,64}/i.exec(original);
    const sent = place === 'url' ? unescape(request.path) : request.headers.authorization;
    if (reply.status === 200) expect(sent.toLowerCase()).toContain(proof.toLowerCase());
    return reply;
  };

const tokenFor = ({ gateway, bucket }) =>
  new Presigner({ endpoint: gateway.url, ...ROOT }).token({ bucket, maxSize: 100 });

async function token(context, mutate) {
  const credentials = await tokenFor(context);
  const sessionToken = mutate.header(credentials.sessionToken);
  const options = { as: { ...credentials, sessionToken }, body: 'x' };
  const reply = await context.gateway.request(mutate.pick(DIALECTS), 'PUT', context.target, options);
  expect(reply.status === 200).toBe(sessionToken === credentials.sessionToken);
  return reply;
}

/** With the secret that goes with the damaged claims, so that they get past the signature. */
async function claims(context, mutate) {
  const { accessKeyId, sessionToken: original } = await tokenFor(context);
  const json = mutate.body(Buffer.from(original.slice(4), 'base64url').toString());
  const sessionToken = original.slice(0, 4) + Buffer.from(json).toString('base64url');
  const secretAccessKey = await tokenSecret(ROOT.secretAccessKey, sessionToken);
  const options = { as: { accessKeyId, secretAccessKey, sessionToken }, body: 'x' };
  return context.gateway.request(mutate.pick(DIALECTS), 'PUT', context.target, options);
}

// As much payload as framing, so that the damage falls on both.
const CHUNKS = ['one two three, '.repeat(3), '0\r\n', 'four five six; '.repeat(3)];
const trailer = `x-amz-checksum-crc32:${CHECKSUMS.crc32(CHUNKS.join(''))}`;

const framing =
  (mode) =>
  async ({ gateway, target }, mutate) => {
    const request = await awsChunked(gateway, target, CHUNKS, mode);
    const reply = await send(gateway.url, { ...request, body: mutate.body(request.body) });
    if (reply.status === 200) expect(reply.headers.etag).toBe(`"${md5(CHUNKS.join(''))}"`);
    return reply;
  };

export const CREDENTIALS = {
  ...Object.fromEntries(SIGNINGS.map((one) => [`${one.scheme} in a ${one.place}`, signature(one)])),
  'a token': token,
  "a token's claims": claims,
  'signed chunks': framing({ signed: true }),
  'a signed trailer': framing({ signed: true, trailer }),
  'an unsigned trailer': framing({ trailer }),
};
