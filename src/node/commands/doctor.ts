import type { Command } from 'commander';
import { GiB, MiB } from '../../portable/lib/bytes.ts';
import { connect } from '../client/connection.ts';
import {
  checkAccess,
  checkBodySize,
  checkCompression,
  checkDialect,
  checkHeaders,
  checkHealth,
  checkPaths,
} from '../doctor/checks.ts';
import { checkContinue, checkEncryption, checkHead, checkUnicode } from '../doctor/edge.ts';
import { checkEvent } from '../doctor/event.ts';
import { checkJournals } from '../doctor/journal.ts';
import { Probe } from '../doctor/probe.ts';
import { checkProxy } from '../doctor/proxy.ts';
import { Report } from '../doctor/report.ts';
import { checkMultipart, checkR2, regionsToTry } from '../doctor/storage.ts';
import { Trace } from '../doctor/trace.ts';
import { VERSION } from '../package.ts';
import { plural } from '../terminal/format.ts';
import { undoOnFailure } from '../terminal/interrupt.ts';
import { report } from '../terminal/output.ts';
import { bucketName, size } from '../terminal/values.ts';
import { DIALECTS, define } from './define.ts';

interface DoctorOptions {
  bucket?: string;
  bodySize: number;
  verbose?: boolean;
}

async function runProbes(checks: Report, probe: Probe, bodySize: number): Promise<void> {
  if (await checks.run('key', () => checkAccess(probe))) {
    const regions = await regionsToTry(probe);
    for (const dialect of DIALECTS) await checks.run(dialect, () => checkDialect(probe, dialect));
    if (regions.length === 0) await checks.run('r2', () => checkR2(probe));
    for (const region of regions) await checks.run(`r2 ${region}`, () => checkR2(probe, region));
    await checks.run('headers', () => checkHeaders(probe));
    await checks.run('paths', () => checkPaths(probe));
    await checks.run('unicode', () => checkUnicode(probe));
    await checks.run('compression', () => checkCompression(probe));
    await checks.run('head', () => checkHead(probe));
    await checks.run('100-continue', () => checkContinue(probe));
    await checks.run('encryption', () => checkEncryption(probe));
    await checks.run('multipart', () => checkMultipart(probe));
    await checks.run('body size', () => checkBodySize(probe, bodySize));
    await checks.run('event', () => checkEvent(probe));
    await checks.run('journal', () => checkJournals(probe));
  }
  await checks.run('clean-up', () => probe.cleanUp().then(() => 'the test objects are deleted'));
}

async function doctor(address: string | undefined, options: DoctorOptions): Promise<void> {
  const connection = connect(address);
  const trace = new Trace();
  const probe = new Probe(connection, trace, options.bucket);
  const checks = new Report(trace, options.verbose ?? false);
  if (await checks.run('endpoint', () => checkHealth(probe))) {
    await checks.run('proxy', () => checkProxy(probe));
    await undoOnFailure(
      () => runProbes(checks, probe, options.bodySize),
      () => probe.cleanUp(),
    );
  }
  const failed = checks.outcomes.filter(({ ok }) => !ok).length;
  const skipped = checks.outcomes.filter((outcome) => outcome.skipped).length;
  report({ endpoint: connection.endpoint, version: VERSION, ok: !failed, checks: checks.outcomes }, () => {
    if (failed) return `\n${plural(failed, 'check')} failed.`;
    return `\nAll is well${skipped ? `, but ${plural(skipped, 'check')} could not be tried` : ''}.`;
  });
  if (failed) process.exitCode = 1;
}

export function addDoctor(program: Command): void {
  define(
    program,
    'doctor',
    'Try a gateway from end to end, time each step, and look for a proxy that interferes',
    ['putgate doctor', 'putgate doctor https://up.example.com --body-size 99MB'],
  )
    .argument('[endpoint]', 'default: PUTGATE_ENDPOINT, or the local server')
    .option('--bucket <bucket>', 'test in this bucket, rather than in a temporary one', bucketName)
    .option('--body-size <size>', 'the largest body to try', size(1, GiB), 16 * MiB)
    .option('--verbose', 'list every request, with its time, request id and cf-ray')
    .action(doctor);
}
