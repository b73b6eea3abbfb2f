// Runs the real command, as a user's shell would.

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { buffer, text } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { afterAll, expect } from 'vitest';
import { ROOT } from '../../support/gateway.ts';
import { untilServing } from '../../support/serving.ts';

// The bundle rather than the launcher, which would rebuild it if a source changed in mid-test.
const CLI = fileURLToPath(new URL('../../../dist/cli.js', import.meta.url));
const INHERITED = Object.fromEntries(
  Object.entries(process.env).filter(
    ([name]) => !/^(PUTGATE_|CLOUDFLARE_|CF_|WRANGLER_|npm_)|_proxy$/i.test(name),
  ),
);

const cleanUps = [];
afterAll(async () => {
  for (const cleanUp of cleanUps.reverse()) await cleanUp();
});

export const atEnd = (cleanUp) => cleanUps.push(cleanUp);

/** An empty folder to run commands in. */
export function workspace(baseEnv = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'putgate-cli-'));
  atEnd(() => rmSync(folder, { recursive: true, force: true }));

  /** `line` is split at spaces; pass a list where an argument has one. */
  function start(line, env = {}) {
    const args = Array.isArray(line) ? line : line.split(' ');
    const child = spawn(process.execPath, [CLI, ...args], {
      cwd: folder,
      env: { ...INHERITED, ...baseEnv, ...env },
    });
    const exited = once(child, 'exit');
    atEnd(() => child.kill() && exited);
    return { child, exited };
  }

  async function run(line, { env = {}, input = '' } = {}) {
    const { child, exited } = start(line, env);
    // A command that fails early never reads its input.
    child.stdin.on('error', () => {}).end(input);
    const [bytes, stderr, [code]] = await Promise.all([buffer(child.stdout), text(child.stderr), exited]);
    return { code, bytes, stdout: String(bytes), stderr };
  }

  async function json(line, options = {}) {
    const { code, stdout, stderr } = await run(
      [...(Array.isArray(line) ? line : line.split(' ')), '--json'],
      options,
    );
    expect(code, stderr).toBe(0);
    return JSON.parse(stdout);
  }

  /** What a command that must fail says. */
  async function failure(line, options = {}) {
    const { code, stdout, stderr } = await run(line, options);
    expect(code, stdout).toBe(1);
    return stderr;
  }

  async function serve(line = 'serve --port 0', env = {}) {
    const { child, exited } = start(line, env);
    return {
      ...(await untilServing(child)),
      async stop(signal = 'SIGTERM') {
        child.kill(signal);
        return (await exited)[0];
      },
    };
  }

  /** Runs it at a terminal, which util-linux's `script` provides. `answers` are typed when their questions show. */
  async function inTerminal(line, answers, env = {}) {
    const child = spawn('script', ['-qec', `'${process.execPath}' '${CLI}' ${line}`, '/dev/null'], {
      cwd: folder,
      env: { ...INHERITED, ...baseEnv, ...env },
    });
    const exited = once(child, 'close');
    atEnd(() => child.kill() && exited);
    const open = new Map(Object.entries(answers));
    let output = '';
    child.stdout.on('data', (chunk) => {
      output += chunk;
      for (const [question, answer] of open) {
        if (output.includes(question) && open.delete(question)) child.stdin.write(`${answer}\n`);
      }
    });
    const [code] = await exited;
    return { code, output };
  }

  return { folder, path: (name) => join(folder, name), inTerminal, start, run, json, failure, serve };
}

/** A folder whose commands go to a test's gateway, with the root key. */
export const rootWorkspace = (gateway) =>
  workspace({
    // Its URL is only known once it has started.
    get PUTGATE_ENDPOINT() {
      return gateway.url;
    },
    PUTGATE_ACCESS_KEY: ROOT.accessKeyId,
    PUTGATE_SECRET_KEY: ROOT.secretAccessKey,
  });
