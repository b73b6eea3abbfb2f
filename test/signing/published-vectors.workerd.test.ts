// Signatures that the vendors publish, with their documents' example keys. None of these is anyone's secret.
import { expect, test } from 'vitest';
import { hashHex } from '../../src/portable/lib/hash.ts';
import { schemeOf } from '../../src/portable/signing/inbound.ts';
import { addressOf, messageOf } from '../../src/worker/gateway/address.ts';

const AMAZON = 'wJalrXUtnFEMI/K7MDENG/bPxRfiCYEXAMPLEKEY';
const TENCENT = ['BQYIM75p8x0iWVFS', 'IgqEKwFprpRSVHlz'].join('');
const ALIYUN = ['OtxrzxIsfpFjA7Sw', 'PzILwy8Bw21TLhquhboDYROV'].join('');
const CREDENTIAL = 'AKIAIOSFODNN7EXAMPLE/20130524/us-east-1/s3/aws4_request';
const EMPTY = 'e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855';
const S3 = 'https://examplebucket.s3.amazonaws.com';
const COS =
  'https://examplebucket-1250000000.cos.ap-beijing.myqcloud.com/exampleobject(%E8%85%BE%E8%AE%AF%E4%BA%91)';
const OSS_V4 =
  'https://bucket.oss-cn-hangzhou.aliyuncs.com/1234%2B-/123/1.txt?param1=value1&%2Bparam1=value3&%7Cparam1=value4&%2Bparam2&%7Cparam2&param2';

function sigV4(headers, signature) {
  const all = { 'x-amz-content-sha256': EMPTY, 'x-amz-date': '20130524T000000Z', ...headers };
  const names = ['host', ...Object.keys(all)].sort().join(';');
  return {
    ...all,
    authorization: `AWS4-HMAC-SHA256 Credential=${CREDENTIAL},SignedHeaders=${names},Signature=${signature}`,
  };
}
const qSign = (time, headers, params, signature) =>
  `q-sign-algorithm=sha1&q-ak=ID&q-sign-time=${time}&q-key-time=${time}&q-header-list=${headers}&q-url-param-list=${params}&q-signature=${signature}`;
const ossV4 = (time, fields) => ({
  'x-oss-head1': 'value',
  abc: 'value',
  zabc: 'value',
  xyz: 'value',
  'content-type': 'text/plain',
  'x-oss-content-sha256': 'UNSIGNED-PAYLOAD',
  'x-oss-date': time,
  authorization: `OSS4-HMAC-SHA256 Credential=ak/20231216/cn-hangzhou/oss/aliyun_v4_request,${fields}`,
});

function verify(secret, method, url, headers) {
  const message = messageOf(new Request(url, { method, headers }), addressOf(url));
  return schemeOf(message).read(message).verify(secret);
}

test.each([
  [
    'SigV4 GET',
    AMAZON,
    'GET',
    `${S3}/test.txt`,
    sigV4({ range: 'bytes=0-9' }, 'f0e8bdb87c964420e857bd35b5d6ed310bd44f0170aba48dd91039c6036bdb41'),
  ],
  [
    'SigV4 PUT',
    AMAZON,
    'PUT',
    `${S3}/test$file.text`,
    sigV4(
      {
        date: 'Fri, 24 May 2013 00:00:00 GMT',
        'x-amz-storage-class': 'REDUCED_REDUNDANCY',
        'x-amz-content-sha256': '44ce7dd67c959e0d3524ffac1771dfbba87d2b6b4b4e99e42034a8b803f8b072',
      },
      '98ad721746da40c64f1a55b78f14c238d841ea1380cd77a1b5971af0ece108bd',
    ),
  ],
  [
    'SigV4 sub-resource',
    AMAZON,
    'GET',
    `${S3}/?lifecycle`,
    sigV4({}, 'fea454ca298b7da1c68078a5d1bdbfbbe0d65c699e0f91ac7a200a0136783543'),
  ],
  [
    'SigV4 listing',
    AMAZON,
    'GET',
    `${S3}/?max-keys=2&prefix=J`,
    sigV4({}, '34b48302e7b5fa45bde8084f4b7868a86f0a534bc59db6670ed5711ef69dc6f7'),
  ],
  [
    'SigV4 URL',
    AMAZON,
    'GET',
    `${S3}/test.txt?X-Amz-Algorithm=AWS4-HMAC-SHA256&X-Amz-Credential=${encodeURIComponent(CREDENTIAL)}&X-Amz-Date=20130524T000000Z&X-Amz-Expires=86400&X-Amz-SignedHeaders=host&X-Amz-Signature=aeeed9bbccd4d02ee5c0109b86d86835f995330da4c265957d157751f604d404`,
    {},
  ],
  [
    'SigV2 GET',
    AMAZON,
    'GET',
    'https://johnsmith.s3.amazonaws.com/photos/puppy.jpg',
    { date: 'Tue, 27 Mar 2007 19:36:42 +0000', authorization: 'AWS ID:bWq2s1WEIj+Ydj0vQ697zp+IXMU=' },
  ],
  [
    'SigV2 PUT',
    AMAZON,
    'PUT',
    'https://johnsmith.s3.amazonaws.com/photos/puppy.jpg',
    {
      date: 'Tue, 27 Mar 2007 21:15:45 +0000',
      'content-type': 'image/jpeg',
      authorization: 'AWS ID:MyyxeRY7whkBe+bq8fHCL/2kKUg=',
    },
  ],
  [
    'SigV2 sub-resource',
    AMAZON,
    'GET',
    'https://johnsmith.s3.amazonaws.com/?acl',
    { date: 'Tue, 27 Mar 2007 19:44:46 +0000', authorization: 'AWS ID:c2WLPFtWHVgbEmeEG93a4cG37dM=' },
  ],
  [
    'SigV2 URL',
    AMAZON,
    'GET',
    'https://johnsmith.s3.amazonaws.com/photos/puppy.jpg?AWSAccessKeyId=ID&Signature=NpgCjnDzrM%2BWFzoENXmpNDUsSn8%3D&Expires=1175139620',
    {},
  ],
  [
    'COS PUT',
    TENCENT,
    'PUT',
    COS,
    {
      date: 'Thu, 16 May 2019 06:45:51 GMT',
      'content-type': 'text/plain',
      'content-length': '13',
      'content-md5': 'mQ/fVh815F3k6TAUm8m0eg==',
      'x-cos-acl': 'private',
      'x-cos-grant-read': 'uin="100000000011"',
      authorization: qSign(
        '1557989151;1557996351',
        'content-length;content-md5;content-type;date;host;x-cos-acl;x-cos-grant-read',
        '',
        '3b8851a11a569213c17ba8fa7dcf2abec6935172',
      ),
    },
  ],
  [
    'COS GET',
    TENCENT,
    'GET',
    `${COS}?response-content-type=application%2Foctet-stream&response-cache-control=max-age%3D600`,
    {
      date: 'Thu, 16 May 2019 06:55:53 GMT',
      authorization: qSign(
        '1557989753;1557996953',
        'date;host',
        'response-cache-control;response-content-type',
        '01681b8c9d798a678e43b685a9f1bba0f6c0e012',
      ),
    },
  ],
  [
    'OSS V1 PUT',
    ALIYUN,
    'PUT',
    'https://oss-example.oss-cn-hangzhou.aliyuncs.com/nelson',
    {
      date: 'Thu, 17 Nov 2005 18:49:58 GMT',
      'content-md5': 'ODBGOERFMDMzQTczRUY3NUE3NzA5QzdFNUYzMDQxNEM=',
      'content-type': 'text/html',
      'x-oss-meta-author': 'foo@bar.com',
      'x-oss-magic': 'abracadabra',
      authorization: 'OSS ID:26NBxoKdsyly4EDv6inkoDft/yA=',
    },
  ],
  [
    'OSS V1 URL',
    ALIYUN,
    'GET',
    'https://oss-example.oss-cn-hangzhou.aliyuncs.com/oss-api.pdf?OSSAccessKeyId=ID&Expires=1141889120&Signature=EwaNTn1erJGkimiJ9WmXgwnANLc%3D',
    {},
  ],
  [
    'OSS V4 PUT',
    'sk',
    'PUT',
    OSS_V4,
    ossV4('20231216T162057Z', 'Signature=e21d18daa82167720f9b1047ae7e7f1ce7cb77a31e8203a7d5f4624fa0284afe'),
  ],
  [
    'OSS V4 with additional headers',
    'sk',
    'PUT',
    OSS_V4,
    ossV4(
      '20231216T172512Z',
      'AdditionalHeaders=abc;zabc,Signature=4a4183c187c07c8947db7620deb0a6b38d9fbdd34187b6dbaccb316fa251212f',
    ),
  ],
])('%s verifies with its secret only', async (_, secret, ...request) => {
  expect(await verify(secret, ...request)).toMatchObject({ coversBucket: true });
  await expect(verify(`${secret}x`, ...request)).rejects.toMatchObject({ kind: 'SignatureDoesNotMatch' });
});

test.each([
  [
    'signed chunks',
    { 'content-length': '66824', 'x-amz-content-sha256': 'STREAMING-AWS4-HMAC-SHA256-PAYLOAD' },
    [
      '4f232c4386841ef735655705268965c44a0e4690baa4adea153f7db9fa80a0a9',
      'ad80c730a21e5b8d04586a2213dd63b9a0e99e0e2307b0ade35a65485a288648',
      '0055627c9e194cb4542bae2aa5492e3c1575bbb81b612b7d234b86a503ef5497',
      'b6c6ea8a5354eaf15b3cb7646744f4275b71ea724fed81ceb9323e279d449df9',
    ],
  ],
  [
    'a signed trailer',
    {
      'x-amz-trailer': 'x-amz-checksum-crc32c',
      'x-amz-content-sha256': 'STREAMING-AWS4-HMAC-SHA256-PAYLOAD-TRAILER',
    },
    [
      '106e2a8a18243abcf37539882f36619c00e2dfc72633413f02d3b74544bfeb8e',
      'b474d8862b1487a5145d686f57f013e54db672cee1c953b3010fb58501ef5aa2',
      '1c1344b170168f8e65b41376b44b20fe354e373826ccbbe2c1d40a8cae51e5c7',
      '2ca2aba2005185cf7159c6277faf83795951dd77a3a99e6e65d5c9f85863f992',
      'd81f82fc3505edab99d459891051a732e8730629a2e4a59689829ca17fe2e435',
    ],
  ],
])("Amazon's example of %s gives the published chain", async (_, mode, published) => {
  const headers = {
    'content-encoding': 'aws-chunked',
    'x-amz-decoded-content-length': '66560',
    'x-amz-storage-class': 'REDUCED_REDUNDANCY',
    ...mode,
  };
  const { chain } = await verify(
    AMAZON,
    'PUT',
    'https://s3.amazonaws.com/examplebucket/chunkObject.txt',
    sigV4(headers, published[0]),
  );
  const made = [chain.seed];
  for (const size of [65_536, 1024, 0])
    made.push(await chain.chunk(made.at(-1), await hashHex('SHA-256', 'a'.repeat(size))));
  if (mode['x-amz-trailer'])
    made.push(await chain.trailer(made.at(-1), await hashHex('SHA-256', 'x-amz-checksum-crc32c:sOO8/Q==\n')));
  expect(made).toEqual(published);
});
