import { cannedName } from '../codecs/grants.ts';
import { noContent, ownerXml, xmlReply } from '../codecs/replies.ts';
import { taggingXml } from '../codecs/tags.ts';
import { command, type Routes } from '../dialect.ts';
import { defaultEncryptionXml, parseDefaultEncryption } from '../options/encryption.ts';
import { lifecycleOption } from '../options/lifecycle.ts';
import { xmlOption } from '../options/option.ts';
import { WHOLE_PUBLIC_ACCESS_BLOCK } from '../options/public-access-block.ts';
import { REQUESTER_PAYS } from '../options/requester-pays.ts';
import { tagsOption } from '../options/tags.ts';
import { aclRoutes } from '../routes/acl.ts';
import { getPolicyStatus } from '../routes/buckets.ts';
import { getObject } from '../routes/read.ts';
import { COMMON_ROUTES } from '../routes/table.ts';
import { appendAtPosition } from '../routes/write.ts';
import { OSS_BUCKET_ROUTES } from './buckets.ts';
import { STAT_ROUTE } from './stat.ts';

export const OSS_ROUTES: Routes = {
  ...COMMON_ROUTES,
  ...aclRoutes((dialect, owner, acl, headers) => {
    const fields = { Owner: ownerXml(dialect, owner), AccessControlList: { Grant: cannedName(acl) } };
    return xmlReply(dialect, 'AccessControlPolicy', fields, headers);
  }),
  ...lifecycleOption({ flat: true }),
  ...REQUESTER_PAYS,
  ...STAT_ROUTE,
  ...WHOLE_PUBLIC_ACCESS_BLOCK,
  ...xmlOption({ ...tagsOption, absent: taggingXml([]) }),
  ...xmlOption({
    name: 'encryption',
    subresource: 'encryption',
    root: 'ServerSideEncryptionRule',
    absent: 'ServerSideEncryptionConfigurationNotFoundError',
    parse: parseDefaultEncryption,
    render: defaultEncryptionXml,
  }),
  'POST object?append': appendAtPosition,
  'HEAD object?objectMeta': (request) => getObject(request),
  ...OSS_BUCKET_ROUTES,
  'DELETE bucket?tagging': (request) => {
    const names = request.signedParam('tagging');
    return command(
      'DeleteBucketOption',
      { option: 'tags', tagNames: names ? names.split(',') : undefined },
      noContent,
    );
  },
  'GET bucket?policyStatus': getPolicyStatus,
};
