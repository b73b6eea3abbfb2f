// The records of access: policies in Tencent's and Aliyun's words, a sub-account's grant, and a token's upload.
import { issueToken } from '../../src/portable/signing/token.ts';
import { completion, md5, startUpload } from '../support/objects.ts';
import { sub } from '../support/protocol.ts';

export async function access(sample) {
  const { gateway } = sample;
  const [owner, bucket] = [await gateway.newKey({ account: 'shop' }), 'shop-1250000000'];
  const Statement = [{ Effect: 'Allow', Action: 'oss:*', Resource: `acs:oss:*:*:${bucket}/in/*` }];
  const user = await gateway.newKey({ account: '2', policy: JSON.stringify({ Version: '1', Statement }) });
  const resource = `qcs::cos:ap-beijing:uid/1250000000:${bucket}/*`;
  const principal = { qcs: 'qcs::cam::uin/1:uin/2' };
  const statement = [{ effect: 'allow', action: 'name/cos:PutObject', resource }];
  const policy = JSON.stringify({ version: '2.0', principal, statement });
  await gateway.ok('cos', 'PUT', bucket, { as: owner, headers: { 'x-cos-grant-read': 'id="1/2"' } });
  await gateway.ok('cos', 'PUT', bucket, sub('policy', policy, { as: owner }));
  sample.expect(['cos', 'GET', bucket, sub('policy', undefined, { as: owner })], { contains: [policy] });
  sample.expect(['cos', 'GET', bucket, sub('acl', undefined, { as: owner })], { contains: [principal.qcs] });
  sample.expect(['cos', 'PUT', `${bucket}/in/k`, { as: user, body: 'x' }], {});
  sample.expect(['cos', 'PUT', `${bucket}/out`, { as: user, body: 'x' }], { status: 403 });

  const uploading = [{ effect: 'allow', action: 'name/cos:*Upload*', resource }];
  const as = await issueToken(
    owner,
    { policy: JSON.stringify({ version: '2.0', statement: uploading }) },
    129_600,
  );
  const target = `${bucket}/open`;
  const uploadId = await startUpload(gateway, 'cos', target, { as });
  await gateway.ok('cos', 'PUT', target, { as, query: { uploadId, partNumber: 1 }, body: 'x' });
  // As POSTs, which run once: the token expires, and the upload is then complete.
  sample.expect(['cos', 'POST', target, { as, query: { uploadId }, body: completion([md5('x')]) }], {});
  sample.expect(['cos', 'POST', bucket, sub('delete', { Delete: { Object: { Key: 'open' } } }, { as })], {
    contains: ['AccessDenied'],
  });
}
