import { Problem } from '../problem.ts';
import { printable } from '../terminal/format.ts';
import { asFolder, type Place } from '../terminal/values.ts';
import { Refusal } from './failures.ts';
import type { Gateway } from './gateway.ts';
import { type Entry, type ListOptions, listEntries } from './listing.ts';

/** Undefined also for a key that may not list. */
const firstEntry = (gateway: Gateway, place: Place, options: ListOptions): Promise<Entry | undefined> =>
  listEntries(gateway, place, options)
    .next()
    .then(
      ({ value }) => value,
      () => undefined,
    );

/** Throws `error`, or a better one where the missing key is a folder or has been deleted. */
export async function explainMissing(
  gateway: Gateway,
  { bucket, key }: Place,
  error: unknown,
): Promise<never> {
  if (!(error instanceof Refusal) || error.code !== 'NoSuchKey') throw error;
  const name = printable(`${bucket}/${key}`);
  if (await firstEntry(gateway, { bucket, key: asFolder(key) }, {}))
    throw new Problem(
      `${name} is a folder.`,
      `Download it with: putgate get --recursive ${asFolder(name)} DIR`,
      error.code,
    );
  const latest = await firstEntry(gateway, { bucket, key }, { versions: true });
  if (latest?.key === key && latest.type === 'delete-marker')
    throw new Problem(
      `${name} has been deleted.`,
      `Bring it back with: putgate undelete ${name}`,
      error.code,
    );
  throw error;
}
