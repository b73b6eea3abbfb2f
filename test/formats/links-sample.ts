import { presignerOf } from '../links/support.ts';

/** A budget that finished files and an open upload have spent between them, and a revoked token. */
export async function links(sample) {
  const { gateway } = sample;
  const bucket = 'links';
  await gateway.ok('s3', 'PUT', bucket);
  const tokenOf = async (limits) => {
    const { expiration: _, ...token } = await presignerOf(gateway).token({
      bucket,
      expiresIn: 604_800,
      ...limits,
    });
    return token;
  };
  const [as, revoked] = [await tokenOf({ label: 'sample', maxFiles: 2, maxTotal: 10 }), await tokenOf()];
  await gateway.ok('s3', 'POST', '_putgate/link', { as });
  await sample.put('s3', `${bucket}/finished`, 10, {}, { as });
  await gateway.ok('s3', 'POST', `${bucket}/open`, { as, query: { uploads: '' } });
  await gateway.admin('link.revoke', { id: revoked.accessKeyId });
  const used = '"used":{"files":2,"bytes":10,"open":{"files":1,"bytes":0}}';
  sample.expect(['s3', 'POST', '_putgate/link', { as }], { contains: [used, '"listed":true'] });
  sample.expect(['s3', 'POST', `${bucket}/finished`, { as: revoked, query: { uploads: '' } }], {
    status: 403,
    contains: ['InvalidAccessKeyId'],
  });
}
