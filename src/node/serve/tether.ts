import { type ChildProcess, spawn } from 'node:child_process';
import { subscribe } from 'node:diagnostics_channel';
import { basename } from 'node:path';

let subscribed = false;

/** A shell waits on a pipe from this process. A line releases it; the pipe's end means that we were killed. */
function guard(workerd: ChildProcess): void {
  const shell = spawn('/bin/sh', ['-c', 'read -r _ || kill -9 "$0"', String(workerd.pid)], {
    stdio: ['pipe', 'ignore', 'ignore'],
  });
  // The shell may be gone already, as after Ctrl-C, and workerd runs well without it.
  shell.on('error', () => {});
  shell.stdin.on('error', () => {});
  workerd.once('exit', () => shell.stdin.end('\n'));
}

/** Ends each workerd that this process starts if this process is killed, so that none keeps a port. */
export function tetherWorkerd(): void {
  // Windows ends a process's children by itself.
  if (subscribed || process.platform === 'win32') return;
  subscribed = true;
  // Miniflare does not give out its child, but Node announces every one.
  subscribe('child_process', (message) => {
    const child = (message as { process: ChildProcess }).process;
    child.once('spawn', () => {
      if (basename(child.spawnfile) === 'workerd') guard(child);
    });
  });
}
