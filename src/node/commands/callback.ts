import type { Command } from 'commander';
import type { CallbackSummary } from '../../portable/model/callback.ts';
import { admin } from '../client/admin.ts';
import { Gateway } from '../client/gateway.ts';
import { report } from '../terminal/output.ts';
import { define } from './define.ts';

const describe = ({ prefixes, publicKeyUrl }: CallbackSummary): string =>
  prefixes.length
    ? [
        'Uploads may call back under:',
        ...prefixes.map((prefix) => `  ${prefix}`),
        `Verify them with ${publicKeyUrl}`,
      ].join('\n')
    : 'No callbacks are allowed. Allow some with `putgate callback allow BUCKET URL_PREFIX`.';

export function addCallback(program: Command): void {
  const example = (verb: string) => `putgate callback ${verb} photos https://app.example.com/uploaded`;
  const callback = define(program, 'callback', 'Choose the URLs that OSS and COS uploads may call back', [
    example('allow'),
  ]);
  define(callback, 'allow <bucket> <url-prefix>', 'Allow a URL, and the paths under it', [
    example('allow'),
  ]).action(async (bucket: string, prefix: string) => {
    const gateway = new Gateway();
    report(
      await admin('callback.allow', { bucket, prefix, gateway: gateway.connection.endpoint }, gateway),
      describe,
    );
  });
  define(callback, 'list <bucket>', "List the allowed prefixes, and the public key's URL", [
    'putgate callback list photos',
  ]).action(async (bucket: string) => report(await admin('callback.list', { bucket }), describe));
  define(callback, 'remove <bucket> <url-prefix>', 'Stop allowing a prefix', [example('remove')]).action(
    async (bucket: string, prefix: string) =>
      report(await admin('callback.remove', { bucket, prefix }), describe),
  );
}
