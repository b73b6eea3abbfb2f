import type { Command } from 'commander';
import { GiB, MiB } from '../../portable/lib/bytes.ts';
import { connect } from '../client/connection.ts';
import { Gateway } from '../client/gateway.ts';
import {
  checkAccess,
  checkBodySize,
  checkCompression,
  checkDialect,
  checkHeaders,
  checkHealth,
  checkPaths,
} from '../doctor/checks.ts';
import { checkJournals } from '../doctor/journal.ts';
import { Probe } from '../doctor/probe.ts';
import { asProblem } from '../problem.ts';
import { plural, printable } from '../terminal/format.ts';
import { undoOnFailure } from '../terminal/interrupt.ts';
import { isJson, report } from '../terminal/output.ts';
import { bucketName, size } from '../terminal/values.ts';
import { DIALECTS, define } from './define.ts';

interface Outcome {
  name: string;
  ok: boolean;
  detail: string;
  hint?: string;
}

async function doctor(
  address: string | undefined,
  options: { bucket?: string; bodySize: number },
): Promise<void> {
  const gateway = new Gateway(connect(address));
  const { endpoint } = gateway.connection;
  const probe = new Probe(gateway, options.bucket);
  const checks: Outcome[] = [];

  async function run(name: string, check: () => Promise<string>): Promise<boolean> {
    const outcome: Outcome = await check().then(
      (detail) => ({ name, ok: true, detail }),
      (error) => ({ name, ok: false, detail: asProblem(error).message, hint: asProblem(error).hint }),
    );
    checks.push(outcome);
    const { ok, detail, hint } = outcome;
    if (!isJson())
      console.log(
        `${ok ? 'ok    ' : 'FAILED'}  ${name.padEnd(11)}  ${printable(detail)}${hint ? `\n${' '.repeat(21)}${hint}` : ''}`,
      );
    return ok;
  }

  async function runProbes(): Promise<void> {
    for (const dialect of DIALECTS) await run(dialect, () => checkDialect(probe, dialect));
    await run('headers', () => checkHeaders(probe));
    await run('paths', () => checkPaths(probe));
    await run('compression', () => checkCompression(probe));
    await run('body size', () => checkBodySize(probe, options.bodySize));
    await run('clean-up', () => probe.cleanUp().then(() => 'the test objects are deleted'));
  }

  if ((await run('endpoint', () => checkHealth(endpoint))) && (await run('key', () => checkAccess(probe)))) {
    await run('journal', () => checkJournals(gateway));
    await undoOnFailure(runProbes, () => probe.cleanUp());
  }
  const failed = checks.filter(({ ok }) => !ok).length;
  report({ endpoint, ok: !failed, checks }, () =>
    failed ? `\n${plural(failed, 'check')} failed.` : '\nAll is well.',
  );
  if (failed) process.exitCode = 1;
}

export function addDoctor(program: Command): void {
  define(program, 'doctor', 'Try a gateway in all three dialects, and look for a proxy that interferes', [
    'putgate doctor',
    'putgate doctor https://up.example.com --body-size 99MB',
  ])
    .argument('[endpoint]', 'default: PUTGATE_ENDPOINT, or the local server')
    .option('--bucket <bucket>', 'test in this bucket, rather than in a temporary one', bucketName)
    .option('--body-size <size>', 'the largest body to try', size(1, GiB), 16 * MiB)
    .action(doctor);
}
