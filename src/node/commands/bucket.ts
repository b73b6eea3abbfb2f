import { type Command, InvalidArgumentError } from 'commander';
import { MAX_SHARDS } from '../../portable/model/settings.ts';
import { adminIfRoot } from '../client/admin.ts';
import { Gateway, xmlBody } from '../client/gateway.ts';
import { headerOf } from '../client/http.ts';
import { setVersioning } from '../client/settings.ts';
import { asProblem, Problem } from '../problem.ts';
import { formatTime, table } from '../terminal/format.ts';
import { note, report } from '../terminal/output.ts';
import { bucketName, repeated, wholeNumber } from '../terminal/values.ts';
import { withAccount } from './act-for.ts';
import { addBucketInfo } from './bucket-info.ts';
import { addBucketLifecycle } from './bucket-lifecycle.ts';
import { addBucketSettings } from './bucket-settings.ts';
import { define } from './define.ts';
import { addBucketQuota } from './quota.ts';

/** What the browser SDKs and upload libraries read from a reply. */
const EXPOSED_HEADERS = [
  'ETag',
  'Location',
  'Content-Length',
  ...['amz', 'cos', 'oss'].flatMap((vendor) => [`x-${vendor}-request-id`, `x-${vendor}-version-id`]),
  'x-cos-hash-crc64ecma',
  'x-oss-hash-crc64ecma',
  'x-putgate-key',
];

interface CreateOptions {
  account?: string;
  region?: string;
  shards?: number;
  versioning?: boolean;
  lock?: boolean;
  cors?: string[];
}

function origin(text: string): string {
  if (/^(\*|https?:\/\/[^/\s]+\/?)$/.test(text)) return text.replace(/\/$/, '');
  throw new InvalidArgumentError('Use an origin like https://app.example.com, or * for any.');
}

async function allowOrigins(gateway: Gateway, bucket: string, origins: string[]): Promise<void> {
  const CORSRule = {
    AllowedOrigin: origins,
    AllowedMethod: ['GET', 'HEAD', 'PUT', 'POST', 'DELETE'],
    AllowedHeader: '*',
    ExposeHeader: EXPOSED_HEADERS,
    MaxAgeSeconds: 3600,
  };
  await gateway.call({
    method: 'PUT',
    bucket,
    query: { cors: '' },
    ...xmlBody('CORSConfiguration', { CORSRule }),
  });
}

async function create(bucket: string, options: CreateOptions): Promise<void> {
  const { account, region, shards, lock = false, versioning = lock, cors = [] } = options;
  const gateway = new Gateway();
  const isNewAccount = account && (await adminIfRoot('account.create', { account }))?.existed === false;
  const headers = {
    ...(shards && { 'x-putgate-shards': String(shards) }),
    ...(lock && { 'x-amz-bucket-object-lock-enabled': 'true' }),
  };
  const request = region
    ? xmlBody('CreateBucketConfiguration', { LocationConstraint: region }, headers)
    : { headers };
  // As in S3, asking again for a plain bucket succeeds, so the reply alone does not tell.
  const existed = await gateway.once({ method: 'HEAD', bucket }).then(Boolean, () => false);
  const reply = await gateway.once({ method: 'PUT', bucket, ...request });
  try {
    if (versioning && !lock) await setVersioning(gateway, bucket, 'Enabled');
    if (cors.length > 0) await allowOrigins(gateway, bucket, cors);
  } catch (error) {
    const { message, code } = asProblem(error);
    throw new Problem(
      `${bucket} exists, but is not set up: ${message}`,
      'Run this again with only --versioning and --cors.',
      code,
    );
  }
  const placed = headerOf(reply, 'x-putgate-region') ?? region;
  if (region && placed !== region) {
    note(`The gateway takes ${region} to mean its region ${placed}. See \`putgate region list\`.`);
  }
  const traits = [
    account && `for the ${isNewAccount ? 'new ' : ''}account ${account}`,
    region && `in ${placed}`,
    versioning && (existed ? 'and is now versioned' : 'versioned'),
    lock && 'with Object Lock',
    cors.length && `open to ${cors.join(' and ')}`,
  ];
  report(
    { bucket, account, existed, region: placed, shards, versioning, lock, cors },
    () =>
      `${[existed ? `${bucket} exists already` : `Created ${bucket}`, ...traits].filter(Boolean).join(', ')}.`,
  );
}

type Listed = { name: string; owner?: string; createdAt: number }[];

/** Undefined for any key but root's. */
async function allBuckets(): Promise<Listed | undefined> {
  const buckets: Listed = [];
  for (let cursor: string | undefined; ; ) {
    const page = await adminIfRoot('bucket.list', { cursor });
    if (!page) return undefined;
    buckets.push(...page.buckets);
    ({ cursor } = page);
    if (!cursor) return buckets;
  }
}

async function ownBuckets(): Promise<Listed> {
  const gateway = new Gateway();
  const buckets: Listed = [];
  for (let query = {}; ; ) {
    const page = await gateway.xml({ method: 'GET', query }, 'ListAllMyBucketsResult');
    for (const bucket of page.child('Buckets')?.all('Bucket') ?? []) {
      const createdAt = Date.parse(bucket.value('CreationDate') ?? '');
      buckets.push({ name: bucket.value('Name') ?? '', owner: page.child('Owner')?.value('ID'), createdAt });
    }
    const token = page.value('ContinuationToken');
    if (!token) return buckets;
    query = { 'continuation-token': token };
  }
}

export async function listBuckets({ account }: { account?: string }): Promise<void> {
  const buckets = (!account && (await allBuckets())) || (await ownBuckets());
  const rows = buckets.map(({ name, owner = '', createdAt }) => [name, formatTime(createdAt), owner]);
  report(buckets, () =>
    rows.length
      ? table([['BUCKET', 'CREATED', 'ACCOUNT'], ...rows])
      : 'No buckets. Make one with `putgate bucket create NAME`.',
  );
}

export function addBucket(program: Command): void {
  const bucket = define(program, 'bucket', 'Create buckets, and show and change their settings', [
    'putgate bucket create photos',
    'putgate bucket list',
  ]);
  const creating = define(bucket, 'create', 'Create a bucket', [
    'putgate bucket create photos',
    'putgate bucket create shop-uploads --account shop',
    'putgate bucket create records --region europe --lock',
    'putgate bucket create inbox --versioning --cors https://app.example.com',
  ])
    .argument('<bucket>', 'its name', bucketName)
    .option('--region <name>', 'keep its bytes in this region (default: the nearest to each uploader)')
    .option(
      '--shards <count>',
      "Durable Objects for its records, fixed for good (default: the gateway's)",
      wholeNumber(1, MAX_SHARDS),
    )
    .option('--versioning', 'keep older versions')
    .option('--lock', 'allow Object Lock, which turns versioning on for good')
    .option('--cors <origin>', 'let pages of this origin upload and read; repeatable', repeated(origin))
    .action(create);
  const listing = define(bucket, 'list', "List this account's buckets, or with the root key all", [
    'putgate bucket list --json',
  ]).action(listBuckets);
  addBucketInfo(bucket);
  addBucketSettings(bucket);
  addBucketLifecycle(bucket);
  const opening = define(bucket, 'cors', "Replace a bucket's CORS rules with one for browser uploads", [
    'putgate bucket cors inbox https://app.example.com http://localhost:5173',
  ])
    .argument('<bucket>', 'its name', bucketName)
    .argument('<origins...>', 'the origins of your pages', repeated(origin))
    .action(async (name: string, cors: string[]) => {
      await allowOrigins(new Gateway(), name, cors);
      report({ bucket: name, cors }, () => `${name} is open to ${cors.join(' and ')}.`);
    });
  addBucketQuota(bucket);
  const deleting = define(bucket, 'delete', 'Delete an empty bucket', ['putgate bucket delete photos'])
    .argument('<bucket>', 'its name', bucketName)
    .action(async (name: string) => {
      await new Gateway().once({ method: 'DELETE', bucket: name });
      report({ bucket: name }, () => `Deleted ${name}.`);
    });
  for (const command of [creating, listing, opening, deleting]) withAccount(command);
}
