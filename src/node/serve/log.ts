/** Past this, whoever reads our output has stopped, and lines are dropped rather than held. */
const MAX_UNREAD_BYTES = 8 * 1024 * 1024;

let pending = '';

function flush(): void {
  if (process.stdout.writable && process.stdout.writableLength < MAX_UNREAD_BYTES)
    process.stdout.write(pending);
  pending = '';
}

/** Passes on the Worker's log lines, with one write for all that arrive together. */
export function forwardLog(line: string, level: string): void {
  if (level === 'error' || level === 'warn') {
    process.stderr.write(`${line}\n`);
    return;
  }
  if (!pending) setImmediate(flush);
  pending += `${line}\n`;
}
