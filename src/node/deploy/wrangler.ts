import { spawnSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { stripVTControlCharacters } from 'node:util';
import * as v from 'valibot';
import { parseJson } from '../../portable/lib/json.ts';
import { resolveModule } from '../package.ts';
import { Problem } from '../problem.ts';
import type { Project, R2Bucket } from './project.ts';

const SecretList = v.array(v.object({ name: v.string() }));
const Deployed = v.object({ type: v.literal('deploy'), targets: v.array(v.string()) });
/** R2's code for "the bucket exists, and you own it". */
const BUCKET_IS_YOURS = '[code: 10004]';
const HINT =
  'Correct that, and run this again: it is safe to repeat. Without a terminal, set CLOUDFLARE_API_TOKEN and CLOUDFLARE_ACCOUNT_ID.';

interface Run {
  /** Lets wrangler talk to the user, on standard error. Otherwise its output is ours to read. */
  shown?: boolean;
  input?: string;
  env?: Record<string, string>;
}

/** The wrangler commands that deploying takes, for one project. */
export class Wrangler {
  readonly #project: Project;

  constructor(project: Project) {
    this.#project = project;
  }

  /** The commands whose output we read cannot ask the user to log in, so that comes first. */
  logIn(): void {
    if (!process.stdin.isTTY || process.env.CLOUDFLARE_API_TOKEN) return;
    if (!this.#try(['whoami', '--json']).ok) this.#run(['login'], { shown: true });
  }

  /** False if it was there already. */
  createBucket({ name, location, jurisdiction }: R2Bucket): boolean {
    const bucket = [name, ...(jurisdiction ? ['--jurisdiction', jurisdiction] : [])];
    // A jurisdiction places the bucket by itself.
    const hint = location && !jurisdiction ? ['--location', location] : [];
    const created = this.#try(['r2', 'bucket', 'create', ...bucket, ...hint, '--no-update-config']);
    if (created.ok) return true;
    if (created.errors.includes(BUCKET_IS_YOURS) || this.#try(['r2', 'bucket', 'info', ...bucket]).ok)
      return false;
    throw new Problem(`wrangler could not create the R2 bucket ${name}:\n${created.errors}`, HINT);
  }

  bundle(): void {
    this.#run(['deploy', '--dry-run', ...this.#project.bundleFlags], { shown: true });
  }

  /** Returns the URLs where the Worker answers. */
  deploy(): string[] {
    const scratch = mkdtempSync(join(tmpdir(), 'putgate-'));
    try {
      const log = join(scratch, 'output.ndjson');
      this.#run(['deploy', ...this.#project.bundleFlags], {
        shown: true,
        env: { WRANGLER_OUTPUT_FILE_PATH: log },
      });
      const deployed = readFileSync(log, 'utf8')
        .split('\n')
        .map(parseJson)
        .find((entry) => v.is(Deployed, entry));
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
      .filter((arg) => /^[a-z]+$/.test(arg))
      .slice(0, 2)
      .join(' ');
    throw new Problem(`wrangler ${command} failed${errors ? `:\n${errors}` : '.'}`, HINT);
  }

  #try(args: string[], { shown, input = '', env }: Run = {}) {
    const script = join(dirname(resolveModule('wrangler/package.json')), 'bin/wrangler.js');
    const { status, stdout, stderr } = spawnSync(
      process.execPath,
      [script, ...args, ...this.#project.flags],
      {
        cwd: this.#project.folder,
        // A quieter level would hide the list of secrets.
        env: { ...process.env, WRANGLER_LOG: 'log', ...env },
        encoding: 'utf8',
        ...(shown ? { stdio: ['inherit', 2, 2] } : { input }),
      },
    );
    const plain = (text: string | null) => stripVTControlCharacters(text ?? '').trim();
    return { ok: status === 0, output: plain(stdout), errors: plain(stderr) };
  }
}
