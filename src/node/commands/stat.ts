import type { Command } from 'commander';
import { CONTENT_HEADERS } from '../../portable/model/object.ts';
import { Refusal } from '../client/failures.ts';
import { Gateway } from '../client/gateway.ts';
import { headerOf } from '../client/http.ts';
import { explainMissing } from '../client/missing.ts';
import { formatSize, formatTime, table } from '../terminal/format.ts';
import { report } from '../terminal/output.ts';
import { header, objectPlace, type Place } from '../terminal/values.ts';
import { withAccount } from './act-for.ts';
import { define } from './define.ts';

interface Options {
  versionId?: string;
  header?: Record<string, string>;
}

async function tagsOf(gateway: Gateway, place: Place, query: Record<string, string>) {
  const tagging = await gateway.xml({ method: 'GET', ...place, query: { ...query, tagging: '' } }, 'Tagging');
  const tags = tagging.child('TagSet')?.all('Tag') ?? [];
  return Object.fromEntries(tags.map((tag) => [tag.value('Key') ?? '', tag.value('Value') ?? '']));
}

async function stat(place: Place, { versionId, header: given }: Options): Promise<void> {
  const gateway = new Gateway();
  const query: Record<string, string> = versionId ? { versionId } : {};
  const call = { ...place, query, headers: { 'x-amz-checksum-mode': 'ENABLED', ...given } };
  const reply = await gateway.call({ ...call, method: 'HEAD' }).catch(async (error) => {
    // The reply to a HEAD has no body to say why.
    if (error instanceof Refusal)
      await gateway.open({ ...call, method: 'GET' }).then(
        (body) => body.destroy(),
        (why) => explainMissing(gateway, place, why),
      );
    throw error;
  });
  // Node reads a header as Latin-1.
  const value = (name: string) =>
    headerOf(reply, name) && Buffer.from(headerOf(reply, name) ?? '', 'latin1').toString();
  const under = (prefix: string) =>
    Object.fromEntries(
      Object.keys(reply.headers).flatMap((name) =>
        name.startsWith(prefix) ? [[name.slice(prefix.length), value(name)]] : [],
      ),
    );
  const { type: _, ...checksums } = under('x-amz-checksum-');
  const facts = {
    ...place,
    size: Number(value('content-length')),
    modified: formatTime(Date.parse(value('last-modified') ?? '')),
    etag: value('etag')?.replaceAll('"', ''),
    versionId: value('x-amz-version-id'),
    storageClass: value('x-amz-storage-class') ?? 'STANDARD',
    region: value('x-putgate-region'),
    encryption:
      value('x-amz-server-side-encryption') ??
      (value('x-amz-server-side-encryption-customer-algorithm') && 'customer key'),
    lock: under('x-amz-object-lock-'),
    expiration: value('x-amz-expiration'),
    replication: value('x-amz-replication-status'),
    checksums,
    headers: Object.fromEntries(
      CONTENT_HEADERS.flatMap((name) => (value(name) ? [[name, value(name)]] : [])),
    ),
    metadata: under('x-amz-meta-'),
    tags: value('x-amz-tagging-count') ? await tagsOf(gateway, place, query) : {},
  };
  const named = (kind: string, pairs: object) =>
    Object.entries(pairs).map(([name, text]) => [`${kind}${name}`, text]);
  const rows = [
    ['Object', `${place.bucket}/${place.key}`],
    ['Size', `${formatSize(facts.size)} (${facts.size} bytes)`],
    ['Modified', facts.modified],
    ['ETag', facts.etag],
    ['Version', facts.versionId],
    ['Class', facts.storageClass],
    ['Region', facts.region],
    ['Encryption', facts.encryption],
    ['Expires', facts.expiration],
    ['Mirrors', facts.replication],
    ...named('Lock ', facts.lock),
    ...named('Checksum ', checksums),
    ...named('Header ', facts.headers),
    ...named('Metadata ', facts.metadata),
    ...named('Tag ', facts.tags),
  ];
  report(facts, () => table(rows.filter(([, text]) => text !== undefined)));
}

export function addStat(program: Command): void {
  withAccount(
    define(program, 'stat', 'Show what is recorded about an object', ['putgate stat photos/2026/cat.jpg']),
  )
    .argument('<bucket/key>', 'the object', objectPlace)
    .option('--version-id <id>', 'an older version')
    .option('-H, --header <header>', "a request header, such as a customer key's; repeatable", header)
    .action(stat);
}
