import type { Command } from 'commander';
import type { LinkSummary } from '../../portable/model/link.ts';
import { findToken, readShareLink } from '../../portable/presign/share-link.ts';
import { admin } from '../client/admin.ts';
import { Gateway } from '../client/gateway.ts';
import { listLink } from '../client/link.ts';
import { Problem } from '../problem.ts';
import { formatLimit, formatSize, formatTime, printable, table } from '../terminal/format.ts';
import { readSecret } from '../terminal/input.ts';
import { report } from '../terminal/output.ts';
import { bucketName } from '../terminal/values.ts';
import { define } from './define.ts';

const outOf = (used: string | number, limit: string | number | undefined): string =>
  limit === undefined ? `${used}` : `${used} of ${limit}`;

function row({ id, label, title, bucket, prefix, used, maxFiles, maxTotal, expiresAt, state }: LinkSummary) {
  const unfinished = used?.open.files ? ` (${used.open.files} unfinished)` : '';
  return [
    id,
    label ?? title ?? '-',
    `${bucket}/${prefix}`,
    used ? outOf(used.files, maxFiles) + unfinished : '-',
    used ? outOf(formatSize(used.bytes), maxTotal && formatLimit(maxTotal)) : '-',
    formatTime(expiresAt),
    state,
  ];
}

async function list(bucket: string | undefined, { all }: { all?: boolean }): Promise<void> {
  const gateway = new Gateway();
  const links: LinkSummary[] = [];
  let cursor: string | undefined;
  do {
    const page = await admin('link.list', { bucket, all, cursor }, gateway);
    links.push(...page.links);
    cursor = page.cursor;
  } while (cursor);
  links.sort((a, b) => a.listedAt - b.listedAt);
  report(links, () =>
    links.length
      ? table([['ID', 'LABEL', 'FOLDER', 'FILES', 'SIZE', 'EXPIRES', 'STATE'], ...links.map(row)])
      : 'No links. Make one with `putgate share BUCKET/FOLDER`.',
  );
}

async function revoke(given: string): Promise<void> {
  const text = given === '-' ? await readSecret(undefined, 'PUTGATE_LINK') : given;
  const id = findToken(text)?.id ?? text.trim().toUpperCase();
  if (!/^AKID[0-9A-F]{24}$/.test(id)) {
    throw new Problem(
      'That is not a link, a token or the id of one.',
      'An id is AKID and 24 hex digits: see `putgate link list`. For an access key, use `putgate key revoke`.',
      'InvalidArgument',
    );
  }
  const gateway = new Gateway();
  // Once the gateway knows a link's bucket, it need not tell all the others. A dead link is refused here.
  const link = readShareLink(text);
  if (link) await listLink(gateway, link.credentials).catch(() => {});
  let revoked = await admin('link.revoke', { id }, gateway);
  while (revoked.cursor) revoked = await admin('link.revoke', { id, cursor: revoked.cursor }, gateway);
  report(revoked, ({ bucket, label }) =>
    bucket
      ? `Revoked ${id}${label ? ` (${printable(label)})` : ''}. What it uploaded to ${bucket} stays.`
      : `Revoked ${id} in every bucket. The gateway had no record of that id, so check that it is the right one.`,
  );
}

export function addLink(program: Command): void {
  const link = define(program, 'link', 'List and revoke share links and tokens, with the root key', [
    'putgate link list',
    'putgate link revoke AKID3F9A0C51D27E84B6C0DE41A7',
  ]);
  define(link, 'list', 'List links with their label, use and expiry', ['putgate link list wedding --all'])
    .argument('[bucket]', "only this bucket's", bucketName)
    .option('--all', 'include those that expired in the last 30 days')
    .action(list);
  define(link, 'revoke', 'End one link or token at once, and leave its key working', [
    'putgate link revoke AKID3F9A0C51D27E84B6C0DE41A7',
    'putgate link revoke - < link.txt',
  ])
    .argument(
      '<id>',
      'its access key id, or the link, URL or token itself; - reads PUTGATE_LINK or standard input',
    )
    .action(revoke);
}
