import { Argument, type Command } from 'commander';
import { Gateway, textBody } from '../client/gateway.ts';
import { readSetting, setVersioning, versioningOf } from '../client/settings.ts';
import { Problem } from '../problem.ts';
import { printable } from '../terminal/format.ts';
import { readJsonFile } from '../terminal/input.ts';
import { report } from '../terminal/output.ts';
import { bucketName } from '../terminal/values.ts';
import { withAccount } from './act-for.ts';
import { define } from './define.ts';

async function policy(
  bucket: string,
  file: string | undefined,
  { remove }: { remove?: boolean },
): Promise<void> {
  if (file && remove) throw new Problem('Give a file or --remove, not both.', undefined, 'Usage');
  const gateway = new Gateway();
  const call = { bucket, query: { policy: '' } };
  if (file)
    await gateway.call({ ...call, method: 'PUT', ...textBody(await readJsonFile(file), 'application/json') });
  if (remove) await gateway.call({ ...call, method: 'DELETE' });
  const text = await readSetting(gateway, bucket, 'policy');
  report({ bucket, policy: text ?? null }, () => {
    if (file) return `${bucket} now has the policy in ${file}.`;
    return (
      text
        ?.split(/\r?\n/)
        .map((line) => printable(line.replaceAll('\t', '  ')))
        .join('\n') ?? `${bucket} has no policy.`
    );
  });
}

async function versioning(bucket: string, state: 'on' | 'off' | undefined): Promise<void> {
  const gateway = new Gateway();
  // Suspending a bucket that never had versions would make its deletes leave markers, for good.
  if (state === 'on' || (state && (await versioningOf(gateway, bucket))))
    await setVersioning(gateway, bucket, state === 'on' ? 'Enabled' : 'Suspended');
  const status = await versioningOf(gateway, bucket);
  report({ bucket, versioning: status ?? null }, () => {
    if (status === 'Enabled') return `${bucket} keeps older versions.`;
    return status
      ? `${bucket} keeps no new versions. Those that it has stay.`
      : `${bucket} keeps no older versions.`;
  });
}

export function addBucketSettings(bucket: Command): void {
  withAccount(
    define(bucket, 'policy', "Show or set a bucket's policy", [
      'putgate bucket policy photos public-read.json',
      'putgate bucket policy photos --remove',
    ]),
  )
    .argument('<bucket>', 'its name', bucketName)
    .argument('[file]', 'a policy, in the JSON of S3, COS or OSS')
    .option('--remove', 'remove the policy')
    .action(policy);
  withAccount(
    define(bucket, 'versioning', 'Show or set whether older versions are kept', [
      'putgate bucket versioning photos on',
    ]),
  )
    .argument('<bucket>', 'its name', bucketName)
    .addArgument(new Argument('[state]').choices(['on', 'off']))
    .action(versioning);
}
