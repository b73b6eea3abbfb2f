import { type Command, InvalidArgumentError } from 'commander';
import { MAX_SHARDS } from '../../portable/model/settings.ts';
import { Gateway, xmlBody } from '../client/gateway.ts';
import { headerOf } from '../client/http.ts';
import { asProblem, Problem } from '../problem.ts';
import { formatTime, table } from '../terminal/format.ts';
import { note, report } from '../terminal/output.ts';
import { bucketName, repeated, wholeNumber } from '../terminal/values.ts';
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
];

interface CreateOptions {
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
  const { region, shards, lock = false, versioning = lock, cors = [] } = options;
  const gateway = new Gateway();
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
    if (versioning && !lock) {
      const enabled = xmlBody('VersioningConfiguration', { Status: 'Enabled' });
      await gateway.call({ method: 'PUT', bucket, query: { versioning: '' }, ...enabled });
    }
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
    region && `in ${placed}`,
    versioning && (existed ? 'and is now versioned' : 'versioned'),
    lock && 'with Object Lock',
    cors.length && `open to ${cors.join(' and ')}`,
  ];
  report(
    { bucket, existed, region: placed, shards, versioning, lock, cors },
    () =>
      `${[existed ? `${bucket} exists already` : `Created ${bucket}`, ...traits].filter(Boolean).join(', ')}.`,
  );
}

export async function listBuckets(): Promise<void> {
  const gateway = new Gateway();
  const buckets: { name: string; createdAt: number }[] = [];
  for (let query = {}; ; ) {
    const page = await gateway.xml({ method: 'GET', query }, 'ListAllMyBucketsResult');
    for (const bucket of page.child('Buckets')?.all('Bucket') ?? []) {
      const createdAt = Date.parse(bucket.value('CreationDate') ?? '');
      buckets.push({ name: bucket.value('Name') ?? '', createdAt });
    }
    const token = page.value('ContinuationToken');
    if (!token) break;
    query = { 'continuation-token': token };
  }
  const rows = buckets.map(({ name, createdAt }) => [name, formatTime(createdAt)]);
  report(buckets, () =>
    rows.length
      ? table([['BUCKET', 'CREATED'], ...rows])
      : 'No buckets. Make one with `putgate bucket create NAME`.',
  );
}

export function addBucket(program: Command): void {
  const bucket = define(program, 'bucket', 'Create, list and delete buckets', [
    'putgate bucket create photos',
    'putgate bucket list',
  ]);
  define(bucket, 'create', 'Create a bucket', [
    'putgate bucket create photos',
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
  define(bucket, 'list', "List this account's buckets", ['putgate bucket list --json']).action(listBuckets);
  define(bucket, 'cors', "Replace a bucket's CORS rules with one for browser uploads", [
    'putgate bucket cors inbox https://app.example.com http://localhost:5173',
  ])
    .argument('<bucket>', 'its name', bucketName)
    .argument('<origins...>', 'the origins of your pages', repeated(origin))
    .action(async (name: string, cors: string[]) => {
      await allowOrigins(new Gateway(), name, cors);
      report({ bucket: name, cors }, () => `${name} is open to ${cors.join(' and ')}.`);
    });
  addBucketQuota(bucket);
  define(bucket, 'delete', 'Delete an empty bucket', ['putgate bucket delete photos'])
    .argument('<bucket>', 'its name', bucketName)
    .action(async (name: string) => {
      await new Gateway().once({ method: 'DELETE', bucket: name });
      report({ bucket: name }, () => `Deleted ${name}.`);
    });
}
