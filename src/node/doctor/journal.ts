import { adviceFor, collectStatus, subjectOf } from '../backup/status.ts';
import { admin } from '../client/admin.ts';
import { Problem } from '../problem.ts';
import { formatDuration } from '../terminal/format.ts';
import type { Probe } from './probe.ts';
import { Skipped } from './report.ts';
import { needsRoot } from './storage.ts';

const NAMED = 5;

const skipIfRefused = (error: unknown): never => {
  throw needsRoot(error) ? new Skipped('it needs the root key, and a gateway of this release') : error;
};

/** Has the temporary bucket's journal written now, which shows that Durable Objects reach R2. */
async function tryWriting({ gateway, bucket }: Probe): Promise<void> {
  try {
    await admin('backup.write', { bucket }, gateway);
  } catch (error) {
    // The refusal gives no cause, but the journal remembers it.
    const { journals } = await admin('backup.status', { bucket }, gateway);
    const failure = journals[0]?.failure;
    if (!failure) throw error;
    throw new Problem(
      `A journal could not be written: ${failure}`,
      'Check that the gateway can write to R2.',
    );
  }
}

export async function checkJournals(probe: Probe): Promise<string> {
  const journals = await collectStatus((cursor) => admin('backup.status', { cursor }, probe.gateway)).catch(
    skipIfRefused,
  );
  const ailing = journals.filter(({ state }) => state !== 'current');
  if (!ailing.length) {
    if (probe.isOwnBucket) await tryWriting(probe);
    return 'R2 has every change that is over two minutes old';
  }
  const named = ailing
    .slice(0, NAMED)
    .map(
      (one) =>
        `${subjectOf(one)}: ${one.state}${one.state === 'behind' ? ` by ${formatDuration(one.lagMs)}` : ''}`,
    );
  const more = ailing.length > NAMED ? `; and ${ailing.length - NAMED} more` : '';
  throw new Problem(`${named.join('; ')}${more}.`, adviceFor(ailing).join(' '));
}
