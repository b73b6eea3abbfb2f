// Moves many files side by side, under one progress bar. A file that fails does not stop the others.
import { NetworkProblem } from '../client/failures.ts';
import { inParallel } from '../pool.ts';
import { asProblem, Problem } from '../problem.ts';
import { formatSize, plural, printable } from '../terminal/format.ts';
import { isJson, ListReport, note } from '../terminal/output.ts';
import { Progress } from '../terminal/progress.ts';

/** These would fail every other file too. */
const FATAL =
  /^(NoSuchBucket|InvalidAccessKeyId|SignatureDoesNotMatch|ExpiredToken|RequestTimeTooSkewed|NotConfigured|ENOSPC)$/;
const FAILURES_NAMED = 10;

export interface Moved {
  size: number;
  /** It was equal at both ends already. */
  skipped?: boolean;
}

export interface Batch<File extends { key: string; size?: number }, Result extends Moved> {
  files: File[];
  parallel: number;
  /** What was done, for the last line: `uploaded`. */
  verb: string;
  move(file: File, onBytes: (bytes: number) => void): Promise<Result>;
  describe(result: Result): string;
}

function failed(failures: { key: string; problem: Problem }[], total: number, verb: string): Problem {
  const [{ problem }] = failures as [(typeof failures)[number]];
  const lines = failures
    .slice(0, FAILURES_NAMED)
    .map((failure) => printable(`${failure.key}: ${failure.problem.message}`));
  if (total === 1) return new Problem(lines.join(), problem.hint, problem.code);
  const more =
    failures.length > lines.length ? [`and ${failures.length - lines.length} more, named above.`] : [];
  const head = `${failures.length} of ${plural(total, 'file')} could not be ${verb}:`;
  return new Problem([head, ...lines, ...more].join('\n  '), problem.hint, problem.code);
}

export async function runBatch<File extends { key: string; size?: number }, Result extends Moved>(
  batch: Batch<File, Result>,
): Promise<void> {
  const { files, verb } = batch;
  const total = files.reduce((sum, { size = Number.NaN }) => sum + size, 0);
  const progress = new Progress(
    files.length === 1 ? (files[0]?.key ?? '') : plural(files.length, 'file'),
    total || undefined,
  );
  const list = new ListReport(batch.describe);
  const failures: { key: string; problem: Problem }[] = [];
  const done = { files: 0, bytes: 0, equal: 0 };

  async function moveOne(file: File): Promise<void> {
    let counted = 0;
    try {
      const result = await batch.move(file, (bytes) => {
        counted += bytes;
        progress.advance(bytes);
      });
      progress.clear();
      if (result.skipped) done.equal++;
      else Object.assign(done, { files: done.files + 1, bytes: done.bytes + result.size });
      if (!result.skipped || isJson()) list.add(result);
    } catch (error) {
      const problem = asProblem(error);
      if (problem instanceof NetworkProblem || FATAL.test(problem.code)) throw problem;
      progress.clear();
      if (failures.push({ key: file.key, problem }) > FAILURES_NAMED)
        note(printable(`${file.key}: ${problem.message}`));
    }
    progress.advance((file.size ?? counted) - counted);
  }

  async function* each() {
    yield* files;
  }
  try {
    await inParallel(each(), batch.parallel, moveOne);
  } finally {
    progress.clear();
    list.close();
  }
  if (!isJson() && (files.length !== 1 || done.equal))
    note(
      `${plural(done.files, 'file')} ${verb} (${formatSize(done.bytes)})${done.equal ? `, and ${done.equal} already equal` : ''}.`,
    );
  if (failures.length) throw failed(failures, files.length, verb);
  if (!files.length) list.closeEmpty();
}
