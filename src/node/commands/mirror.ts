import { type Command, Option } from 'commander';
import type { AdminRequest, MirrorStatus, MirrorSummary } from '../../portable/model/admin.ts';
import { admin } from '../client/admin.ts';
import { formatDuration, formatTime, plural, printable, table } from '../terminal/format.ts';
import { readSecret } from '../terminal/input.ts';
import { report } from '../terminal/output.ts';
import { bucketName } from '../terminal/values.ts';
import { DIALECTS, define } from './define.ts';

type AddOptions = Omit<AdminRequest<'mirror.add'>, 'bucket' | 'accessKeyId' | 'secretAccessKey'> & {
  accessKey: string;
  secretKey?: string;
};

const NONE = 'No mirrors. Add one with `putgate mirror add`.';

async function add(bucket: string, { accessKey, secretKey, ...rest }: AddOptions): Promise<void> {
  const secretAccessKey = await readSecret(secretKey, 'PUTGATE_ORIGIN_SECRET_KEY');
  const mirror = await admin('mirror.add', { ...rest, bucket, accessKeyId: accessKey, secretAccessKey });
  const next = rest.backfill
    ? `Follow the backfill with \`putgate mirror status ${bucket}\`.`
    : `To send the objects that are there already: putgate mirror backfill ${bucket} --name ${mirror.name}`;
  report(
    mirror,
    () => `Uploads to ${bucket} now go on to ${mirror.remoteBucket} at ${mirror.endpoint}.\n${next}`,
  );
}

function row(mirror: MirrorSummary): string[] {
  const options = (['wait', 'deletes', 'acls'] as const).filter((option) => mirror[option]).join(', ');
  return [
    mirror.name,
    mirror.dialect,
    mirror.endpoint,
    mirror.remoteBucket,
    mirror.prefix || '-',
    options || '-',
  ];
}

function describeStatus({
  name,
  backlog,
  oldestAt,
  refused,
  skipped,
  problems,
  lastError,
  backfill,
}: MirrorStatus): string {
  const age = oldestAt ? `, the oldest for ${formatDuration(Date.now() - oldestAt)}` : '';
  const lines = [
    `${name}: ${backlog ? `${plural(backlog, 'key')} waiting${age}` : 'nothing is waiting'}`,
    backfill &&
      `  backfill: ${plural(backfill.queued, 'key')} queued, ${backfill.scanning ? 'still scanning' : 'scan finished'}`,
    refused > 0 && `  ${refused} refused by the origin. Once that is fixed, run \`putgate mirror retry\`.`,
    skipped > 0 && `  ${skipped} cannot be sent`,
    ...problems.map(({ key, error }) => `    ${key}: ${error}`),
    lastError &&
      `  last error${backlog || skipped ? '' : ' (since resolved)'}, at ${formatTime(lastError.at)} on ${lastError.key}: ${lastError.error}`,
  ];
  return lines.flatMap((line) => (line ? [printable(line)] : [])).join('\n');
}

export function addMirror(program: Command): void {
  const mirror = define(program, 'mirror', "Pass a bucket's uploads on to S3, COS or OSS", [
    'putgate mirror add --help',
    'putgate mirror status photos',
  ]);
  const onBucket = (verb: string, summary: string, example: string) =>
    define(mirror, verb, summary, [example]).argument('<bucket>', "the gateway's bucket", bucketName);

  onBucket(
    'add',
    'Try an origin, and mirror to it',
    'putgate mirror add photos --name tencent --dialect cos --endpoint https://cos.ap-beijing.myqcloud.com \\\n' +
      '    --remote-bucket photos-1250000000 --region ap-beijing --access-key AKIDEXAMPLE < secret.txt',
  )
    .requiredOption('--name <name>', 'what to call this mirror')
    .addOption(
      new Option('--dialect <dialect>', 'what the origin speaks').choices(DIALECTS).makeOptionMandatory(),
    )
    .requiredOption('--endpoint <url>', "the origin's URL, without its bucket")
    .requiredOption('--remote-bucket <bucket>', "the origin's bucket")
    .requiredOption('--region <region>', "the origin's region")
    .addOption(
      new Option('--access-key <id>', "the origin's key")
        .env('PUTGATE_ORIGIN_ACCESS_KEY')
        .makeOptionMandatory(),
    )
    .option('--secret-key <secret>', 'its secret (default: PUTGATE_ORIGIN_SECRET_KEY, else standard input)')
    .option('--prefix <prefix>', 'mirror only the keys that start with this')
    .option('--wait', 'answer an upload only once the origin has it')
    .option('--deletes', 'mirror deletes too')
    .option('--acls', 'mirror ACLs too')
    .option('--backfill', 'send the objects that are there already')
    .option('--path-style', "put the origin's bucket in the path, not the host name")
    .action(add);

  onBucket('list', "List a bucket's mirrors", 'putgate mirror list photos').action(async (bucket: string) =>
    report(await admin('mirror.list', { bucket }), (mirrors) =>
      mirrors.length
        ? table([['NAME', 'DIALECT', 'ENDPOINT', 'BUCKET', 'PREFIX', 'OPTIONS'], ...mirrors.map(row)])
        : NONE,
    ),
  );
  onBucket('status', 'Show the backlog, its age and the last error', 'putgate mirror status photos')
    .option('--name <name>', 'only this mirror')
    .action(async (bucket: string, { name }: { name?: string }) =>
      report(
        await admin('mirror.status', { bucket, name }),
        (all) => all.map(describeStatus).join('\n') || NONE,
      ),
    );
  onBucket('retry', 'Try the waiting keys again now', 'putgate mirror retry photos --name tencent')
    .option('--name <name>', 'only this mirror')
    .action(async (bucket: string, { name }: { name?: string }) =>
      report(
        await admin('mirror.retry', { bucket, name }),
        ({ retried }) => `Trying ${plural(retried, 'key')} again.`,
      ),
    );
  onBucket(
    'backfill',
    'Send the objects that are there already',
    'putgate mirror backfill photos --name tencent',
  )
    .requiredOption('--name <name>', 'the mirror')
    .action(async (bucket: string, { name }: { name: string }) =>
      report(
        await admin('mirror.backfill', { bucket, name }),
        () => `Started. Follow it with \`putgate mirror status ${bucket}\`.`,
      ),
    );
  onBucket('remove', 'Stop mirroring, and drop the backlog', 'putgate mirror remove photos --name tencent')
    .requiredOption('--name <name>', 'the mirror')
    .action(async (bucket: string, { name }: { name: string }) =>
      report(
        await admin('mirror.remove', { bucket, name }),
        () => `Removed ${name}. The origin keeps what it has.`,
      ),
    );
}
