import type { Command } from 'commander';
import { isRecord } from '../../portable/lib/json.ts';
import { type XmlNode, type XmlValue, xmlDocument } from '../../portable/lib/xml.ts';
import { Gateway, textBody } from '../client/gateway.ts';
import { fieldsOf, readXmlSetting } from '../client/settings.ts';
import { Problem } from '../problem.ts';
import { table } from '../terminal/format.ts';
import { checkJson, readText } from '../terminal/input.ts';
import { report } from '../terminal/output.ts';
import { bucketName, wholeNumber } from '../terminal/values.ts';
import { withAccount } from './act-for.ts';
import { define } from './define.ts';

const ROOT = 'LifecycleConfiguration';
/** The lists of the AWS CLI's JSON, and the element that each of their items is. */
const ITEMS = new Map([
  ['Rules', 'Rule'],
  ['Tags', 'Tag'],
  ['Transitions', 'Transition'],
  ['NoncurrentVersionTransitions', 'NoncurrentVersionTransition'],
]);

interface Options {
  prefix?: string;
  expireDays?: number;
  olderVersionsDays?: number;
  abortUploadsDays?: number;
  remove?: boolean;
}

function fromJson(value: unknown): XmlValue {
  if (Array.isArray(value)) return value.map(fromJson);
  if (!isRecord(value)) return value === null ? undefined : String(value);
  return Object.fromEntries(
    Object.entries(value).map(([name, child]) => {
      if (!/^\w+$/.test(name)) throw new Problem(`${JSON.stringify(name)} is not part of a lifecycle rule.`);
      return [ITEMS.get(name) ?? name, fromJson(child)];
    }),
  );
}

async function documentIn(file: string): Promise<string> {
  const text = (await readText(file)).trim();
  // The text goes out as UTF-8, whatever the file was.
  if (text.startsWith('<')) return text.replace(/^<\?xml[^>]*>/, '');
  const json: unknown = JSON.parse(checkJson(file, text));
  if (isRecord(json) && json.Rules) return xmlDocument(ROOT, fromJson({ Rules: json.Rules }));
  throw new Problem(`${file} has no "Rules".`, "Give S3's XML, or the JSON that the AWS CLI takes.");
}

const rulesOf = async (gateway: Gateway, bucket: string): Promise<XmlNode[]> =>
  (await readXmlSetting(gateway, bucket, 'lifecycle'))?.all('Rule') ?? [];

/** The bucket's rules, with this command's own rule for the prefix added or changed. */
async function documentWith(gateway: Gateway, bucket: string, options: Options): Promise<string> {
  const { prefix = '', expireDays, olderVersionsDays, abortUploadsDays } = options;
  const ID = `putgate ${prefix}`.trim();
  const rules = await rulesOf(gateway, bucket);
  const earlier = rules.find((rule) => rule.value('ID') === ID);
  const own = {
    ...(earlier && fieldsOf(earlier)),
    ID,
    Status: 'Enabled',
    Filter: { Prefix: prefix },
    ...(expireDays && { Expiration: { Days: expireDays } }),
    ...(olderVersionsDays && { NoncurrentVersionExpiration: { NoncurrentDays: olderVersionsDays } }),
    ...(abortUploadsDays && { AbortIncompleteMultipartUpload: { DaysAfterInitiation: abortUploadsDays } }),
  };
  return xmlDocument(ROOT, { Rule: [...rules.filter((rule) => rule !== earlier).map(fieldsOf), own] });
}

const inWords = (node: XmlNode): string =>
  node.children.length
    ? `${node.name} (${node.children.map(inWords).join(', ')})`
    : `${node.name} ${node.text || '""'}`;

function row(rule: XmlNode): string[] {
  const parts = rule.children.filter(({ name }) => name !== 'ID' && name !== 'Status');
  return [rule.value('ID') ?? '', rule.value('Status') ?? '', parts.map(inWords).join(', ')];
}

async function lifecycle(bucket: string, file: string | undefined, options: Options): Promise<void> {
  const setsDays = Boolean(options.expireDays ?? options.olderVersionsDays ?? options.abortUploadsDays);
  if (
    [file, setsDays, options.remove].filter(Boolean).length > 1 ||
    (options.prefix !== undefined && !setsDays)
  )
    throw new Problem(
      'Give a file, or --remove, or a number of days with or without --prefix.',
      undefined,
      'Usage',
    );
  const gateway = new Gateway();
  const call = { bucket, query: { lifecycle: '' } };
  const document = file ? await documentIn(file) : setsDays && (await documentWith(gateway, bucket, options));
  if (document) await gateway.call({ ...call, method: 'PUT', ...textBody(document, 'application/xml') });
  if (options.remove) await gateway.call({ ...call, method: 'DELETE' });
  const rules = await rulesOf(gateway, bucket);
  report({ bucket, rules: rules.map(fieldsOf) }, () =>
    rules.length
      ? table([['RULE', 'STATE', 'DOES'], ...rules.map(row)])
      : `${bucket} has no lifecycle rules.`,
  );
}

export function addBucketLifecycle(bucket: Command): void {
  const command = define(bucket, 'lifecycle', 'Show or set the rules that delete old objects', [
    'putgate bucket lifecycle inbox --prefix tmp/ --expire-days 7',
    'putgate bucket lifecycle photos rules.json',
    'putgate bucket lifecycle photos --remove',
  ]);
  withAccount(command)
    .argument('<bucket>', 'its name', bucketName)
    .argument('[file]', "rules to replace all others, in S3's XML or the AWS CLI's JSON")
    .option('--prefix <prefix>', 'the keys that the days are for (default: all)')
    .option('--expire-days <days>', 'delete objects of this age', wholeNumber(1))
    .option(
      '--older-versions-days <days>',
      'delete versions this long after they were replaced',
      wholeNumber(1),
    )
    .option('--abort-uploads-days <days>', 'abort multipart uploads of this age', wholeNumber(1))
    .option('--remove', 'remove every rule')
    .action(lifecycle);
}
