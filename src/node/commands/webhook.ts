import { type Command, Option } from 'commander';
import type { AdminRequest } from '../../portable/model/admin.ts';
import type { EventFailure, WebhookStatus, WebhookSummary } from '../../portable/model/admin-webhooks.ts';
import { admin } from '../client/admin.ts';
import { Problem } from '../problem.ts';
import { formatDuration, formatTime, plural, printable, table } from '../terminal/format.ts';
import { report } from '../terminal/output.ts';
import { bucketName, lifetime } from '../terminal/values.ts';
import { define } from './define.ts';

type AddOptions = Omit<AdminRequest<'webhook.add'>, 'bucket'>;

const NONE = 'No webhooks. Add one with `putgate webhook add`.';
const KEEP_SECRET = 'Keep the secret now: it cannot be shown again. The receiver checks signatures with it.';
const FAMILIES = new Map([
  ['created', 'ObjectCreated:*'],
  ['removed', 'ObjectRemoved:*'],
  ['expired', 'LifecycleExpiration:*'],
]);

const eventList = (text: string, earlier: string[] = []): string[] =>
  text === 'none'
    ? []
    : [...earlier, ...text.split(',').map((name) => FAMILIES.get(name.trim()) ?? name.trim())];

const targetOf = ({ url, queue }: WebhookSummary): string => url ?? `queue ${queue}`;

async function add(bucket: string, options: AddOptions): Promise<void> {
  if (options.url === undefined && options.queue === undefined)
    throw new Problem('Say where the events go.', 'Give --url, or --queue for a Cloudflare Queue.', 'Usage');
  report(await admin('webhook.add', { ...options, bucket }), (webhook) => {
    const { name, arn, rules, secret } = webhook;
    const lines = table([
      ['Webhook', name],
      ['Target', targetOf(webhook)],
      ['Events', rules[0]?.events.join(', ') ?? 'none, until a rule in ?notification names its ARN'],
      ['ARN', arn],
      ...(secret ? [['Secret', secret]] : []),
    ]);
    const next = `Try it with: putgate webhook test ${bucket} --name ${name}`;
    return [lines, '', ...(secret ? [KEEP_SECRET] : []), next].join('\n');
  });
}

/** One for each rule. */
function rows(webhook: WebhookSummary): string[][] {
  const rules = webhook.rules.map(({ events, prefix, suffix }) => [
    events.join(','),
    prefix || '-',
    suffix || '-',
  ]);
  return (rules.length ? rules : [['-', '-', '-']]).map((rule) => [webhook.name, targetOf(webhook), ...rule]);
}

const failureLine = ({ at, eventName, key, error }: EventFailure): string =>
  `    ${formatTime(at)} ${eventName} ${key}: ${error}`;

function describeStatus(status: WebhookStatus): string {
  const { name, backlog, oldestAt, failingSince, heldUntil, lastFailures, givenUp, lastGivenUp } = status;
  const age = oldestAt ? `, the oldest for ${formatDuration(Date.now() - oldestAt)}` : '';
  const lines = [
    `${name}: ${backlog ? `${plural(backlog, 'event')} waiting${age}` : 'nothing is waiting'}`,
    failingSince &&
      `  failing since ${formatTime(failingSince)}. Once that is fixed, run \`putgate webhook retry\`.`,
    heldUntil && `  the receiver asked to be sent nothing before ${formatTime(heldUntil)}`,
    lastFailures.length > 0 && `  last failures${backlog || givenUp ? '' : ' (since delivered)'}:`,
    ...lastFailures.map(failureLine),
    givenUp > 0 && `  ${plural(givenUp, 'event')} given up, the last of them:`,
    ...lastGivenUp.map(failureLine),
  ];
  return lines.flatMap((line) => (line ? [printable(line)] : [])).join('\n');
}

export function addWebhook(program: Command): void {
  const webhook = define(program, 'webhook', 'Tell an app when objects are created or removed', [
    'putgate webhook add photos --name app --url https://app.example.com/uploads',
    'putgate webhook status photos',
  ]);
  const onBucket = (verb: string, summary: string, ...examples: string[]) =>
    define(webhook, verb, summary, examples).argument('<bucket>', 'the bucket', bucketName);
  const onOne = (verb: string, summary: string) =>
    onBucket(verb, summary, `putgate webhook ${verb} photos --name app`).requiredOption(
      '--name <name>',
      'the webhook',
    );
  const onAll = (verb: string, summary: string) =>
    onBucket(verb, summary, `putgate webhook ${verb} photos`).option('--name <name>', 'only this webhook');

  onBucket(
    'add',
    "Send a bucket's events to a URL or a queue",
    'putgate webhook add photos --name app --url https://app.example.com/uploads',
    'putgate webhook add photos --name thumbs --queue JOBS --events created --prefix in/ --suffix .jpg',
  )
    .requiredOption('--name <name>', 'what to call this webhook')
    .addOption(
      new Option('--url <url>', 'where to POST each event').env('PUTGATE_WEBHOOK_URL').conflicts('queue'),
    )
    .option('--queue <binding>', "a Queue binding of the gateway's Worker, in place of a URL")
    .option(
      '--events <list>',
      'created, removed, expired, names like ObjectCreated:Put, or none (default: all)',
      eventList,
    )
    .option('--prefix <prefix>', 'only keys that start with this')
    .option('--suffix <suffix>', 'only keys that end with this')
    .action(add);
  onBucket('list', "List a bucket's webhooks and their rules", 'putgate webhook list photos').action(
    async (bucket: string) =>
      report(await admin('webhook.list', { bucket }), (all) =>
        all.length ? table([['NAME', 'TARGET', 'EVENTS', 'PREFIX', 'SUFFIX'], ...all.flatMap(rows)]) : NONE,
      ),
  );
  onAll('status', 'Show the backlog, the last failures and what was given up').action(
    async (bucket: string, { name }: { name?: string }) =>
      report(
        await admin('webhook.status', { bucket, name }),
        (all) => all.map(describeStatus).join('\n') || NONE,
      ),
  );
  onAll('retry', 'Try the events that have failed again now').action(
    async (bucket: string, { name }: { name?: string }) =>
      report(
        await admin('webhook.retry', { bucket, name }),
        ({ retried }) => `Trying ${plural(retried, 'event')} again.`,
      ),
  );
  onOne('test', 'Send a test message, and wait for the answer').action(
    async (bucket: string, { name }: { name: string }) =>
      report(
        await admin('webhook.test', { bucket, name }),
        ({ ms }) => `${name} took the test message in ${ms} ms.`,
      ),
  );
  onOne('rotate', 'Make a new secret')
    .option(
      '--overlap <time>',
      'how long the old secret signs too, such as 1h, or 0 (default: 1d)',
      (text) => (text === '0' ? 0 : lifetime(text)),
    )
    .action(async (bucket: string, { name, overlap }: { name: string; overlap?: number }) =>
      report(
        await admin('webhook.rotate', { bucket, name, overlapSeconds: overlap }),
        ({ secret, oldSecretUntil: until }) =>
          `Secret  ${secret}\n\n${KEEP_SECRET}\n` +
          (until ? `The old one signs too until ${formatTime(until)}.` : 'The old one no longer signs.'),
      ),
    );
  onOne('remove', 'Stop sending, and drop the backlog').action(
    async (bucket: string, { name }: { name: string }) =>
      report(
        await admin('webhook.remove', { bucket, name }),
        ({ dropped }) =>
          `Removed ${name}${dropped ? `, and dropped ${plural(dropped, 'event')} that it had not taken` : ''}.`,
      ),
  );
}
