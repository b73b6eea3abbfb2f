// The six signing schemes, each in a header and in a URL, signed by the vendors' code where they have it in JavaScript.
import { createHmac } from 'node:crypto';
import ossUtils from 'ali-oss/lib/common/signUtils.js';
import { ROOT } from './gateway.ts';
import { digest } from './protocol.ts';
import { awsSigner, encode, SIGNERS } from './signers.ts';

/** Of a signature in a URL. */
export const LIFETIME_SECONDS = 900;
const expires = (now) => String(Math.floor(now / 1000) + LIFETIME_SECONDS);
const hmacSha1 = (secret, text) => createHmac('sha1', secret).update(text).digest('base64');

/** From Amazon's "Signing and authenticating REST requests". */
function sigV2({ method, path, query, headers }, secret, date) {
  const amz = Object.keys(headers)
    .filter((name) => name.startsWith('x-amz-'))
    .sort();
  const search = Object.entries(query)
    .sort()
    .map(([name, value]) => (value ? `${name}=${value}` : name))
    .join('&');
  const lines = [
    method,
    headers['content-md5'] ?? '',
    headers['content-type'] ?? '',
    date,
    ...amz.map((name) => `${name}:${headers[name]}`),
  ];
  return hmacSha1(secret, [...lines, search ? `${path}?${search}` : path].join('\n'));
}

const ossV1 = ({ method, bucket, key, query, headers }, secret, date) =>
  ossUtils.computeSignature(
    secret,
    ossUtils.buildCanonicalString(method, `/${bucket}/${key}`, { headers, parameters: query }, date),
  );

const sha1Pair = (sign, word, keyParam) => ({
  header(request, { accessKeyId, secretAccessKey }, now) {
    const date = new Date(now).toUTCString();
    return {
      headers: { date, authorization: `${word} ${accessKeyId}:${sign(request, secretAccessKey, date)}` },
    };
  },
  url: (request, { accessKeyId, secretAccessKey }, now) => ({
    query: {
      [keyParam]: accessKeyId,
      Expires: expires(now),
      Signature: sign(request, secretAccessKey, expires(now)),
    },
  }),
});
/** From Aliyun's Python SDK, since ali-oss lacks it. */
function ossV2({ method, bucket, key, query, headers }, secret, date) {
  const own = Object.keys(headers)
    .filter((name) => name.startsWith('x-oss-'))
    .sort();
  const search = Object.entries(query)
    .map((pair) => pair.map(encode))
    .sort(([a], [b]) => (a < b ? -1 : 1))
    .map(([name, value]) => (value ? `${name}=${value}` : name))
    .join('&');
  const start = [method, headers['content-md5'] ?? '', headers['content-type'] ?? '', date];
  const lines = [
    ...start,
    ...own.map((name) => `${name}:${headers[name]}`),
    '',
    encode(`/${bucket}/${key}`) + (search && `?${search}`),
  ];
  return createHmac('sha256', secret).update(lines.join('\n')).digest('base64');
}

const inHeader = (dialect) => async (request, as, now) => ({
  headers: await SIGNERS[dialect](request, as, now),
});

const SCHEMES = {
  SigV4: {
    dialect: 's3',
    header: inHeader('s3'),
    async url(request, as, now) {
      const unsigned = new Set(['x-amz-content-sha256']);
      const headers = { ...request.headers, 'x-amz-content-sha256': 'UNSIGNED-PAYLOAD' };
      const options = {
        signingDate: new Date(now),
        expiresIn: LIFETIME_SECONDS,
        unsignableHeaders: unsigned,
        unhoistableHeaders: new Set(Object.keys(headers)),
      };
      return { query: (await awsSigner(as).presign({ ...request, headers }, options)).query };
    },
  },
  SigV2: { dialect: 's3', ...sha1Pair(sigV2, 'AWS', 'AWSAccessKeyId') },
  'q-sign': {
    dialect: 'cos',
    header: inHeader('cos'),
    url: (...given) => ({
      query: Object.fromEntries(new URLSearchParams(SIGNERS.cos(...given).authorization)),
    }),
  },
  'OSS V1': { dialect: 'oss', ...sha1Pair(ossV1, 'OSS', 'OSSAccessKeyId') },
  'OSS V2': {
    dialect: 'oss',
    header(request, { accessKeyId, secretAccessKey }, now) {
      const date = new Date(now).toUTCString();
      return {
        headers: {
          date,
          authorization: `OSS2 AccessKeyId:${accessKeyId},Signature:${ossV2(request, secretAccessKey, date)}`,
        },
      };
    },
    url(request, { accessKeyId, secretAccessKey }, now) {
      const added = {
        'x-oss-signature-version': 'OSS2',
        'x-oss-expires': expires(now),
        'x-oss-access-key-id': accessKeyId,
      };
      const signature = ossV2(
        { ...request, query: { ...request.query, ...added } },
        secretAccessKey,
        expires(now),
      );
      return { query: { ...added, 'x-oss-signature': signature } };
    },
  },
  'OSS V4': {
    dialect: 'oss',
    header: inHeader('oss'),
    url({ method, bucket, key, query, headers }, { accessKeyId, secretAccessKey }, now) {
      const time = new Date(now).toISOString().replace(/[-:]|\.\d+/g, '');
      const [day, region] = [time.slice(0, 8), 'cn-hangzhou'];
      const added = {
        'x-oss-signature-version': 'OSS4-HMAC-SHA256',
        'x-oss-credential': `${accessKeyId}/${day}/${region}/oss/aliyun_v4_request`,
        'x-oss-date': time,
        'x-oss-expires': String(LIFETIME_SECONDS),
      };
      const canonical = ossUtils.getCanonicalRequest(
        method,
        { headers, queries: { ...query, ...added } },
        bucket,
        key,
      );
      const text = ossUtils.getStringToSign(region, time, canonical);
      return {
        query: { ...added, 'x-oss-signature': ossUtils.getSignatureV4(secretAccessKey, day, region, text) },
      };
    },
  },
};

/** Twelve of `{ scheme, place, dialect, sign }`. `sign` takes what `Gateway.sign` takes, and `unsignedQuery`. */
export const SIGNINGS = Object.entries(SCHEMES).flatMap(([scheme, { dialect, ...places }]) =>
  Object.entries(places).map(([place, signer]) => ({
    scheme,
    place,
    dialect,
    async sign(
      gateway,
      method,
      target,
      { query = {}, headers = {}, unsigned, unsignedQuery, as = ROOT, now = gateway.now(), body } = {},
    ) {
      const [bucket, ...rest] = target.split('/');
      const path = encode(`/${target}`).replaceAll('%2F', '/');
      const request = {
        method,
        path,
        bucket,
        key: rest.join('/'),
        query,
        headers: { host: new URL(gateway.url).host, ...headers },
      };
      const added = await signer(request, as, now);
      const search = Object.entries({ ...query, ...added.query, ...unsignedQuery }).map((pair) =>
        pair.map(encode).join('='),
      );
      return {
        method,
        path: search.length ? `${path}?${search.join('&')}` : path,
        headers: { ...request.headers, ...added.headers, ...unsigned },
        body,
      };
    },
  })),
);

/** A SigV4 PUT in `aws-chunked` framing. The chunks and the body are ASCII text, which a test can damage. */
export async function awsChunked(gateway, target, chunks, { signed, trailer, headers } = {}) {
  const mode = `STREAMING-${signed ? 'AWS4-HMAC-SHA256' : 'UNSIGNED'}-PAYLOAD${trailer ? '-TRAILER' : ''}`;
  const now = gateway.now();
  const request = await gateway.sign('s3', 'PUT', target, {
    now,
    headers: {
      'x-amz-content-sha256': mode,
      'content-encoding': 'aws-chunked',
      'x-amz-decoded-content-length': chunks.join('').length,
      ...(trailer && { 'x-amz-trailer': trailer.split(':')[0] }),
      ...headers,
    },
  });
  const time = request.headers['x-amz-date'];
  let previous = request.headers.authorization.slice(-64);
  async function next(kind, ...parts) {
    const lines = [
      `AWS4-HMAC-SHA256-${kind}`,
      time,
      `${time.slice(0, 8)}/us-east-1/s3/aws4_request`,
      previous,
    ];
    previous = await awsSigner(ROOT).sign(
      [...lines, ...parts.map((part) => digest('sha256', part))].join('\n'),
      { signingDate: new Date(now) },
    );
    return previous;
  }
  let body = '';
  for (const chunk of [...chunks, '']) {
    const signature = signed ? `;chunk-signature=${await next('PAYLOAD', '', chunk)}` : '';
    body += `${chunk.length.toString(16)}${signature}\r\n${chunk && `${chunk}\r\n`}`;
  }
  if (trailer) body += `${trailer}\r\n`;
  if (trailer && signed) body += `x-amz-trailer-signature:${await next('TRAILER', `${trailer}\n`)}\r\n`;
  return { ...request, body: `${body}\r\n` };
}
