import { adviceFor, collectStatus, subjectOf } from '../backup/status.ts';
import { admin } from '../client/admin.ts';
import { Refusal } from '../client/failures.ts';
import type { Gateway } from '../client/gateway.ts';
import { Problem } from '../problem.ts';
import { formatDuration } from '../terminal/format.ts';

const NAMED = 5;

export async function checkJournals(gateway: Gateway): Promise<string> {
  const journals = await collectStatus((cursor) => admin('backup.status', { cursor }, gateway)).catch(
    (error) => {
      if (!(error instanceof Refusal && ['AccessDenied', 'NoSuchEntity'].includes(error.code))) throw error;
    },
  );
  if (!journals) return 'not checked: that needs the root key, and a gateway of this release';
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
