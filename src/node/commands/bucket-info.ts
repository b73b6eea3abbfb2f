import type { Command } from 'commander';
import type { XmlNode } from '../../portable/lib/xml.ts';
import { adminIfRoot } from '../client/admin.ts';
import { actFor, Gateway } from '../client/gateway.ts';
import { readSetting, readXmlSetting } from '../client/settings.ts';
import { formatSize, formatTime, plural, table } from '../terminal/format.ts';
import { report } from '../terminal/output.ts';
import { bucketName } from '../terminal/values.ts';
import { define } from './define.ts';
import { describeQuota } from './usage.ts';

const descendants = (node: XmlNode | undefined, name: string): string[] =>
  node?.children.flatMap((child) => (child.name === name ? [child.text] : descendants(child, name))) ?? [];

async function settingsOf(gateway: Gateway, bucket: string) {
  const names = [
    'acl',
    'location',
    'versioning',
    'object-lock',
    'encryption',
    'lifecycle',
    'cors',
    'policyStatus',
  ];
  const [acl, location, versioning, lock, encryption, lifecycle, cors, status] = await Promise.all(
    names.map((name) => readXmlSetting(gateway, bucket, name)),
  );
  return {
    owner: acl?.child('Owner')?.value('ID'),
    region: location?.text || null,
    versioning: versioning?.value('Status') ?? null,
    lock: lock !== undefined,
    encryption: descendants(encryption, 'SSEAlgorithm')[0] ?? null,
    isPublic: status?.value('IsPublic')?.toLowerCase() === 'true',
    hasPolicy: (await readSetting(gateway, bucket, 'policy')) !== undefined,
    lifecycleRules: lifecycle?.all('Rule').length ?? 0,
    cors: [...new Set(descendants(cors, 'AllowedOrigin'))],
  };
}

async function info(bucket: string): Promise<void> {
  const kept = await adminIfRoot('bucket.status', { bucket });
  const usage = kept && (await adminIfRoot('usage.status', { bucket }));
  if (kept) actFor(kept.owner);
  const settings = await settingsOf(new Gateway(), bucket);
  const listed = (names: string[]) => names.join(', ') || 'none';
  const rows = [
    ['Bucket', bucket],
    ['Account', settings.owner],
    ['Created', kept && formatTime(kept.createdAt)],
    ['Region', settings.region ?? 'the nearest to each uploader'],
    ['Shards', kept?.shards],
    ['Stored', usage && `${formatSize(usage.bytes)} in ${plural(usage.objects, 'object')}`],
    ['Quota', usage && describeQuota(usage.quota, usage)],
    ['Access', `${settings.isPublic ? 'public' : 'private'}${settings.hasPolicy ? ', with a policy' : ''}`],
    ['Versioning', settings.versioning === 'Enabled' ? 'on' : settings.versioning ? 'suspended' : 'off'],
    ['Object Lock', settings.lock ? 'on' : 'off'],
    ['Encryption', settings.encryption ?? 'only when an upload asks'],
    ['Lifecycle', plural(settings.lifecycleRules, 'rule')],
    ['CORS origins', listed(settings.cors)],
    ['Mirrors', kept && listed(kept.mirrors)],
    ['Webhooks', kept && listed(kept.webhooks)],
    ['Callbacks', kept && listed(kept.callbacks)],
  ];
  report({ bucket, ...settings, ...kept, usage }, () =>
    table(rows.flatMap(([name = '', value]) => (value === undefined ? [] : [[name, value]]))),
  );
}

export function addBucketInfo(bucket: Command): void {
  define(bucket, 'info', "Show a bucket's settings, and to root its usage too", [
    'putgate bucket info photos',
  ])
    .argument('<bucket>', 'its name', bucketName)
    .action(info);
}
