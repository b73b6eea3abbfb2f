import { adviceFor, collectStatus, subjectOf } from '../backup/status.ts';
import { admin } from '../client/admin.ts';
import { Problem } from '../problem.ts';
import { formatDuration } from '../terminal/format.ts';
import type { Probe } from './probe.ts';
import { Skipped } from './report.ts';
import { needsRoot } from './storage.ts';

const NAMED = 5;

/** Has the temporary bucket's journal written now, which shows that Durable Objects reach R2, and then asks after all. */
export async function checkJournals({ gateway, bucket, isOwnBucket }: Probe): Promise<string> {
  const skipIfRefused = (error: unknown): never => {
    throw needsRoot(error) ? new Skipped('it needs the root key, and a gateway of this release') : error;
  };
  if (isOwnBucket) {
    const [written] = await collectStatus((cursor) =>
      admin('backup.write', { bucket, cursor }, gateway),
    ).catch(skipIfRefused);
    if (written?.failure)
      throw new Problem(
        `A journal could not be written: ${written.failure}`,
        'Check that the gateway can write to R2.',
      );
  }
  const journals = await collectStatus((cursor) => admin('backup.status', { cursor }, gateway)).catch(
    skipIfRefused,
  );
  const ailing = journals.filter(({ state }) => state !== 'current');
  if (!ailing.length) return 'R2 has every change that is over two minutes old';
  const named = ailing
    .slice(0, NAMED)
    .map(
      (one) =>
        `${subjectOf(one)}: ${one.state}${one.state === 'behind' ? ` by ${formatDuration(one.lagMs)}` : ''}`,
    );
  const more = ailing.length > NAMED ? `; and ${ailing.length - NAMED} more` : '';
  throw new Problem(`${named.join('; ')}${more}.`, adviceFor(ailing).join(' '));
}
