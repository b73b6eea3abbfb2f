import { type Command, Option } from 'commander';
import type { AdminRequest, MirrorStatus, MirrorSummary } from '../../portable/model/admin.ts';
import { admin } from '../client/admin.ts';
import { Problem } from '../problem.ts';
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

const REQUIRED = ['name', 'dialect', 'endpoint', 'remoteBucket', 'region', 'accessKey'] as const;
const SHOWN_FLAGS = ['readThrough', 'readOnly', 'wait', 'deletes', 'acls'] as const;

const spelled = (option: string): string => option.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`);

/** Commander would name only the first that is missing. */
function checkRequired(options: AddOptions): void {
  const missing = REQUIRED.filter((option) => options[option] === undefined).map(
    (option) => `--${spelled(option)}`,
  );
  if (!missing.length) return;
  const secret = 'The secret comes from --secret-key, PUTGATE_ORIGIN_SECRET_KEY or standard input.';
  throw new Problem(
    `required ${missing.length > 1 ? 'options' : 'option'} not specified: ${missing.join(', ')}`,
    `${options.secretKey ? '' : `${secret}\n`}See \`putgate mirror add --help\` for examples.`,
    'Usage',
  );
}

function describeAdded(bucket: string, mirror: MirrorSummary, isBackfilling?: boolean): string {
  const origin = `${mirror.remoteBucket} at ${mirror.endpoint}`;
  const named = `${bucket} --name ${mirror.name}`;
  const lines = [
    mirror.readThrough && `What ${bucket} does not have is now read from ${origin}.`,
    mirror.readOnly ? 'Nothing is written there.' : `Uploads to ${bucket} now go on to ${origin}.`,
    isBackfilling && `Follow the backfill with \`putgate mirror status ${bucket}\`.`,
    mirror.readThrough
      ? `To copy all of its objects: putgate import ${named}`
      : !isBackfilling && `To send the objects that are there already: putgate mirror backfill ${named}`,
  ];
  return lines.filter(Boolean).join('\n');
}

async function add(bucket: string, options: AddOptions): Promise<void> {
  checkRequired(options);
  const { accessKey, secretKey, ...rest } = options;
  const secretAccessKey = await readSecret(secretKey, 'PUTGATE_ORIGIN_SECRET_KEY');
  const mirror = await admin('mirror.add', { ...rest, bucket, accessKeyId: accessKey, secretAccessKey });
  report(mirror, () => describeAdded(bucket, mirror, rest.backfill));
}

function row(mirror: MirrorSummary): string[] {
  const options = SHOWN_FLAGS.filter((option) => mirror[option])
    .map(spelled)
    .join(', ');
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
  reviewingAcls,
}: MirrorStatus): string {
  const age = oldestAt ? `, the oldest for ${formatDuration(Date.now() - oldestAt)}` : '';
  const lines = [
    `${name}: ${backlog ? `${plural(backlog, 'key')} waiting${age}` : 'nothing is waiting'}`,
    backfill &&
      `  backfill: ${plural(backfill.queued, 'key')} queued, ${backfill.scanning ? 'still scanning' : 'scan finished'}`,
    reviewingAcls && '  still looking for objects whose ACL must change at the origin',
    refused > 0 && `  ${refused} refused by the origin. Once that is fixed, run \`putgate mirror retry\`.`,
    skipped > 0 && `  ${skipped} cannot be sent`,
    ...problems.map(({ key, error }) => `    ${key}: ${error}`),
    lastError &&
      `  last error${backlog || skipped ? '' : ' (since resolved)'}, at ${formatTime(lastError.at)} on ${lastError.key}: ${lastError.error}`,
  ];
  return lines.flatMap((line) => (line ? [printable(line)] : [])).join('\n');
}

export function addMirror(program: Command): void {
  const mirror = define(
    program,
    'mirror',
    "Pass a bucket's uploads on to S3, COS or OSS, or read through to it",
    ['putgate mirror add --help', 'putgate mirror status photos'],
  );
  const onBucket = (verb: string, summary: string, example: string) =>
    define(mirror, verb, summary, [example]).argument('<bucket>', "the gateway's bucket", bucketName);

  onBucket(
    'add',
    'Try an origin, and mirror to it',
    'putgate mirror add photos --name tencent --dialect cos --endpoint https://cos.ap-beijing.myqcloud.com \\\n' +
      '    --remote-bucket photos-1250000000 --region ap-beijing --access-key AKIDEXAMPLE < secret.txt',
  )
    .optionsGroup('Required:')
    .option('--name <name>', 'what to call this mirror')
    .addOption(new Option('--dialect <dialect>', 'what the origin speaks').choices(DIALECTS))
    .option('--endpoint <url>', "the origin's URL, without its bucket")
    .option('--remote-bucket <bucket>', "the origin's bucket")
    .option('--region <region>', "the origin's region")
    .addOption(new Option('--access-key <id>', "the origin's key").env('PUTGATE_ORIGIN_ACCESS_KEY'))
    .option('--secret-key <secret>', 'its secret (default: PUTGATE_ORIGIN_SECRET_KEY, else standard input)')
    .optionsGroup('Options:')
    .option('--prefix <prefix>', 'mirror only the keys that start with this')
    .option('--read-through', "serve the origin's objects too, and keep a copy of each that is read")
    .option('--read-only', 'with --read-through, never write to the origin')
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
        ({ readThrough }) =>
          `Removed ${name}. The origin keeps what it has${readThrough ? ', and is no longer read' : ''}.`,
      ),
    );
}
