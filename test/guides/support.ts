// Runs a guide's commands as a reader would, and holds what they print to what the guide shows.
import { execFile } from 'node:child_process';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { delimiter } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect } from 'vitest';
import { workspace } from '../cli/support/cli.ts';

const CLI = fileURLToPath(new URL('../../dist/cli.js', import.meta.url));
/** Dates, times and durations, which differ from run to run. */
const TIMES = /\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d(\.\d+)?)?Z?|\b\d+(\.\d+)? ?(ms|s|min)\b/g;

/** The commands of a guide's `console` blocks. One starts with `$ `, goes on after `\`, and has its output below. */
export function stepsOf(name) {
  const guide = readFileSync(new URL(`../../docs/guides/${name}.md`, import.meta.url), 'utf8');
  return Array.from(guide.matchAll(/^```console\n(.*?)^```/gms), ([, block]) => block.split(/^\$ /m).slice(1))
    .flat()
    .map((step) => {
      const [, command, output] = /^((?:.*\\\n)*.*)\n([\s\S]*)$/.exec(step);
      return { command, output };
    });
}

/**
 * `env` is the reader's environment. `replace` maps the guide's words, such as a vendor's endpoint, to the test's.
 * A test can add to it later, as it learns the ids that the guide's stand for.
 * `varying` are global patterns for further output that differs from run to run.
 */
export function guide(name, { env = {}, replace = {}, varying = [] } = {}) {
  const steps = stepsOf(name);
  const { folder, path } = workspace();
  mkdirSync(path('.bin'));
  writeFileSync(path('.bin/putgate'), `#!/bin/sh\nexec '${process.execPath}' '${CLI}' "$@"\n`, {
    mode: 0o755,
  });
  const exported = [];
  const adapted = (text) =>
    Object.entries(replace).reduce((all, [ours, theirs]) => all.replaceAll(ours, theirs), text);
  const steady = (text) =>
    [TIMES, ...varying]
      .reduce((all, pattern) => all.replace(pattern, '…'), text)
      .replace(/ +/g, ' ')
      .trim();

  async function runNext() {
    const step = steps.shift();
    const command = adapted(step.command);
    expect(command, 'A guide is tested on loopback only').not.toMatch(
      /:\/\/(?!127\.0\.0\.1|([\w.-]+\.)?localhost)/,
    );
    if (command.startsWith('export ')) {
      exported.push(command);
      return '';
    }
    const options = {
      cwd: folder,
      env: { PATH: path('.bin') + delimiter + process.env.PATH, HOME: folder, ...env },
    };
    const { failed, printed } = await new Promise((resolve) => {
      const script = ['exec 2>&1', ...exported, command].join('\n');
      execFile('sh', ['-ec', script], options, (error, stdout) =>
        resolve({ failed: Boolean(error), printed: stdout }),
      ).stdin.end();
    });
    expect(steady(printed), command).toBe(steady(adapted(step.output)));
    // A command must fail exactly when the guide shows putgate's error under it.
    expect(failed, `Whether this fails: ${command}`).toBe(/^putgate: /m.test(step.output));
    return printed;
  }

  return {
    folder,
    path,
    /** Runs the commands up to the first that contains `text`, and that one. Gives what it printed. */
    async runThrough(text) {
      const count = steps.findIndex(({ command }) => command.includes(text));
      expect(count, `The guide has no further command with "${text}"`).not.toBe(-1);
      for (let done = 0; done < count; done++) await runNext();
      return runNext();
    },
    async runRest() {
      while (steps.length) await runNext();
    },
  };
}
