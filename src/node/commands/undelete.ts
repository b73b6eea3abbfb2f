import type { Command } from 'commander';
import { deleteObject } from '../client/delete.ts';
import { Gateway } from '../client/gateway.ts';
import { type Entry, listUnder } from '../client/listing.ts';
import { versioningOf } from '../client/settings.ts';
import { Problem } from '../problem.ts';
import { printable } from '../terminal/format.ts';
import { reportEach } from '../terminal/output.ts';
import { duration, type Place, place } from '../terminal/values.ts';
import { withAccount } from './act-for.ts';
import { define } from './define.ts';

interface Options {
  recursive?: boolean;
  within?: number;
  dryRun?: boolean;
}

/** Each deleted key's newest object, with the delete markers that hide it, the newest first. */
async function* hidden(versions: AsyncIterable<Entry>): AsyncGenerator<{ object: Entry; markers: Entry[] }> {
  let markers: Entry[] = [];
  for await (const entry of versions) {
    if (markers[0]?.key !== entry.key) markers = [];
    if (entry.type === 'delete-marker') {
      if (entry.isLatest || markers.length) markers.push(entry);
    } else if (markers.length) {
      yield { object: entry, markers };
      markers = [];
    }
  }
}

async function* undelete(gateway: Gateway, target: Place, { recursive, within, dryRun }: Options) {
  const { bucket } = target;
  const since = within ? Date.now() - within * 1000 : 0;
  for await (const { object, markers } of hidden(listUnder(gateway, target, { recursive, versions: true }))) {
    const { key, versionId } = object;
    if (Date.parse(markers.at(-1)?.modified ?? '') < since) continue;
    if (!dryRun) for (const marker of markers) await deleteObject(gateway, { bucket, key }, marker.versionId);
    yield { bucket, key, versionId };
  }
}

export function addUndelete(program: Command): void {
  const command = define(program, 'undelete', 'Bring back deleted objects, in a bucket with versioning', [
    'putgate undelete photos/2026/cat.jpg',
    'putgate undelete --recursive --within 2h photos/2026/',
  ]);
  withAccount(command)
    .argument('<bucket/key>', 'an object, or with --recursive a folder or bucket', place)
    .option('-r, --recursive', 'bring back everything in the folder')
    .option('--within <time>', 'only what was deleted this recently', duration)
    .option('--dry-run', 'only say what would come back')
    .action(async (target: Place, options: Options) => {
      const gateway = new Gateway();
      const name = printable(`${target.bucket}/${target.key}`);
      const restored = undelete(gateway, target, options);
      async function* atLeastOne() {
        const { value } = await restored.next();
        if (!value) {
          const hint = (await versioningOf(gateway, target.bucket).catch(() => true))
            ? `See its versions with \`putgate ls --versions ${name}\`. A folder needs --recursive.`
            : `${target.bucket} keeps no versions. For the future: putgate bucket versioning ${target.bucket} on`;
          throw new Problem(`There is nothing deleted to bring back at ${name}.`, hint, 'NoSuchKey');
        }
        yield value;
        yield* restored;
      }
      await reportEach(atLeastOne(), ({ bucket, key }) =>
        printable(`${options.dryRun ? 'Would restore' : 'Restored'} ${bucket}/${key}`),
      );
    });
}
