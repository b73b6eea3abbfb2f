import { spawnSync } from 'node:child_process';
import { existsSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { stripVTControlCharacters } from 'node:util';
import * as v from 'valibot';
import { parseJson } from '../../portable/lib/json.ts';
import { resolveModule } from '../package.ts';
import { Problem } from '../problem.ts';
import { note } from '../terminal/output.ts';
import { chooseAccount } from './account.ts';
import type { Project, R2Bucket } from './project.ts';

const SecretList = v.array(v.object({ name: v.string() }));
const Deployed = v.object({ type: v.literal('deploy'), targets: v.array(v.string()) });
const Failed = v.object({ type: v.literal('command-failed'), code: v.number() });
/** R2's code for "the bucket exists, and you own it". */
const BUCKET_IS_YOURS = '[code: 10004]';
const HINT =
  'Correct that, and run this again: it is safe to repeat. Without a terminal, set CLOUDFLARE_API_TOKEN and CLOUDFLARE_ACCOUNT_ID.';

/** By the code of Cloudflare's error. */
const REMEDIES: Record<string, string> = {
  10042: 'R2 is not enabled for this account. Enable it in the dashboard, under R2, and run this again.',
  10089:
    'Analytics Engine is not enabled for this account. Enable it in the dashboard, or take [[analytics_engine_datasets]] out of wrangler.toml, and run this again.',
  100328:
    'This account has the Workers Free plan, whose 10 ms of CPU time cannot hash an upload. Change to Workers Paid in the dashboard, and run this again.',
};

const hintFor = (errors: string): string => REMEDIES[/\[code: (\d+)\]/.exec(errors)?.[1] ?? ''] ?? HINT;

interface Run {
  /** Lets wrangler talk to the user, on standard error. Otherwise its output is ours to read. */
  shown?: boolean;
  input?: string;
  env?: Record<string, string>;
}

/** The wrangler commands that deploying takes, for one project. */
export class Wrangler {
  readonly #project: Project;
  #accountId: string | undefined;

  constructor(project: Project) {
    this.#project = project;
  }

  /** The commands whose output we read cannot ask the user to log in or to choose an account, so both come first. */
  async logIn(): Promise<void> {
    const mayLogIn = process.stdin.isTTY && !process.env.CLOUDFLARE_API_TOKEN;
    if (mayLogIn && !this.#try(['whoami', '--json']).ok) this.#run(['login'], { shown: true });
    if (this.#project.hasAccount || process.env.CLOUDFLARE_ACCOUNT_ID) return;
    // Any command that needs an account will do. Another failure is reported by the step that meets it.
    this.#accountId = await chooseAccount(this.#try(['r2', 'bucket', 'list']).errors);
  }

  /** False if it was there already. */
  createBucket({ name, location, jurisdiction }: R2Bucket): boolean {
    const bucket = [name, ...(jurisdiction ? ['--jurisdiction', jurisdiction] : [])];
    // A jurisdiction places the bucket by itself.
    const hint = location && !jurisdiction ? ['--location', location] : [];
    const created = this.#try(['r2', 'bucket', 'create', ...bucket, ...hint, '--no-update-config']);
    if (created.ok) {
      // Such as that the location hint was not applied.
      if (created.errors) note(created.errors);
      return true;
    }
    if (created.errors.includes(BUCKET_IS_YOURS) || this.#try(['r2', 'bucket', 'info', ...bucket]).ok)
      return false;
    throw new Problem(
      `wrangler could not create the R2 bucket ${name}:\n${created.errors}`,
      hintFor(created.errors),
    );
  }

  setLocalUploads({ name }: R2Bucket, on: boolean): void {
    this.#run(['r2', 'bucket', 'local-uploads', on ? 'enable' : 'disable', name, '--force']);
  }

  bundle(): void {
    this.#run(['deploy', '--dry-run', ...this.#project.bundleFlags], { shown: true });
  }

  /** Returns the URLs where the Worker answers. */
  deploy(): string[] {
    const scratch = mkdtempSync(join(tmpdir(), 'putgate-'));
    try {
      const log = join(scratch, 'output.ndjson');
      const { ok } = this.#try(['deploy', ...this.#project.bundleFlags], {
        shown: true,
        env: { WRANGLER_OUTPUT_FILE_PATH: log },
      });
      const entries = existsSync(log) ? readFileSync(log, 'utf8').split('\n').map(parseJson) : [];
      if (!ok) {
        const { code = 0 } = entries.find((entry) => v.is(Failed, entry)) ?? {};
        throw new Problem(
          `wrangler deploy failed${code ? ` with error ${code}` : ''}.`,
          REMEDIES[code] ?? HINT,
        );
      }
      const deployed = entries.find((entry) => v.is(Deployed, entry));
      if (!deployed) throw new Problem('wrangler ended without deploying.', HINT);
      return deployed.targets.flatMap((target) => {
        const host = /^https:\/\/(\S+)$|^(\S+) \(custom domain/.exec(target)?.slice(1).find(Boolean);
        return host ? [`https://${host}`] : [];
      });
    } finally {
      rmSync(scratch, { recursive: true, force: true });
    }
  }

  /** Throws rather than guess: an empty list means "make a master key". */
  secretNames(): string[] {
    const output = this.#run(['secret', 'list', '--format', 'json']);
    // Notices, such as one about a proxy, can come before the list.
    const parsed = v.safeParse(SecretList, parseJson(output.slice(output.search(/^\[/m))));
    if (parsed.success) return parsed.output.map(({ name }) => name);
    throw new Problem("wrangler's list of secrets cannot be read, so no secret was changed.", HINT);
  }

  /** In one request. Null deletes a secret. The values go by pipe, never as arguments. */
  setSecrets(secrets: Record<string, string | null>): void {
    this.#run(['secret', 'bulk'], { input: JSON.stringify(secrets) });
    // wrangler can end well without having set anything.
    const names = this.secretNames();
    const unchanged = Object.keys(secrets).find((name) => names.includes(name) !== (secrets[name] !== null));
    if (unchanged) throw new Problem(`wrangler did not change the secret ${unchanged}.`, HINT);
  }

  #run(args: string[], run: Run = {}): string {
    const { ok, output, errors } = this.#try(args, run);
    if (ok) return output;
    const command = args
      .filter((arg) => /^[a-z][a-z0-9]*$/.test(arg))
      .slice(0, 2)
      .join(' ');
    throw new Problem(`wrangler ${command} failed${errors ? `:\n${errors}` : '.'}`, hintFor(errors));
  }

  #try(args: string[], { shown, input = '', env }: Run = {}) {
    const script = join(dirname(resolveModule('wrangler/package.json')), 'bin/wrangler.js');
    const { status, stdout, stderr } = spawnSync(
      process.execPath,
      [script, ...args, ...this.#project.flags],
      {
        cwd: this.#project.folder,
        // A quieter level would hide the list of secrets.
        env: {
          ...process.env,
          WRANGLER_LOG: 'log',
          ...(this.#accountId && { CLOUDFLARE_ACCOUNT_ID: this.#accountId }),
          ...env,
        },
        encoding: 'utf8',
        ...(shown ? { stdio: ['inherit', 2, 2] } : { input }),
      },
    );
    const plain = (text: string | null) => stripVTControlCharacters(text ?? '').trim();
    return { ok: status === 0, output: plain(stdout), errors: plain(stderr) };
  }
}
