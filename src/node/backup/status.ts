// How far the journals are behind the records.
import {
  type BackupResults,
  type BackupStatus,
  type JournalState,
  WORST_FIRST,
} from '../../portable/model/backup.ts';
import { formatDuration, formatTime, table } from '../terminal/format.ts';

const ADVICE: Record<Exclude<JournalState, 'current'>, string> = {
  lost: 'The records are gone, but R2 has their journal. Run: putgate recover',
  recovering: 'A recovery is under way. If it has stopped, run again: putgate recover',
  conflict: 'The journal was written from other records. See which: putgate recover --dry-run --overwrite',
  behind: 'Recent changes would be lost with the records. Check that the gateway can write to R2.',
};

export const subjectOf = ({ bucket }: BackupStatus): string => bucket ?? '(accounts and keys)';

export const adviceFor = (journals: BackupStatus[]): string[] => [
  ...new Set(journals.flatMap(({ state }) => (state === 'current' ? [] : [ADVICE[state]]))),
];

/** The keys come in pages, and are shown as one row. */
export async function collectStatus(
  page: (cursor: string | undefined) => Promise<BackupResults['backup.status']>,
): Promise<BackupStatus[]> {
  const bySubject = new Map<string, BackupStatus>();
  let cursor: string | undefined;
  do {
    const { journals, cursor: next } = await page(cursor);
    for (const status of journals) {
      const known = bySubject.get(subjectOf(status)) ?? status;
      const order = WORST_FIRST.indexOf(status.state) - WORST_FIRST.indexOf(known.state);
      bySubject.set(subjectOf(status), (order || known.lagMs - status.lagMs) < 0 ? status : known);
    }
    cursor = next;
  } while (cursor);
  return [...bySubject.values()];
}

export function describeStatus(journals: BackupStatus[]): string {
  const rows = journals.map((status) => [
    subjectOf(status),
    status.state,
    status.state === 'lost' || status.state === 'recovering' ? '-' : formatDuration(status.lagMs),
    status.writtenAt ? formatTime(status.writtenAt) : '-',
    status.failure ?? '',
  ]);
  return [table([['BUCKET', 'JOURNAL', 'AGE', 'LAST WRITTEN'], ...rows]), ...adviceFor(journals)].join('\n');
}
