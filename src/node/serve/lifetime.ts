import { readFileSync } from 'node:fs';

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;
const FIRST_PARENT = process.ppid;

/** Linux only. Elsewhere npm's shell replaces itself with us, so our own parent is all there is to watch. */
function inspect(pid: number): { name: string; parent: number } | undefined {
  try {
    const [, name = '', parent] = /\((.*)\) \S (\d+)/.exec(readFileSync(`/proc/${pid}/stat`, 'utf8')) ?? [];
    return { name, parent: Number(parent) };
  } catch {
    return undefined;
  }
}

/** The processes between npm and us, each with its parent: npm's shell, and perhaps our launcher. */
function linksToNpm(): [pid: number, parent: number][] {
  const links: [number, number][] = [];
  for (let pid = FIRST_PARENT; links.length < 3; ) {
    const seen = inspect(pid);
    if (!seen) break;
    if (seen.name.startsWith('npm')) return links;
    links.push([pid, seen.parent]);
    pid = seen.parent;
  }
  return [];
}

// npm and our launcher are part of the command that the user ran. A shell that started us may come and go.
const UNDER_NPM = ['start', 'putgate', 'npx'].includes(process.env.npm_lifecycle_event ?? '');
const UNDER_LAUNCHER = process.env.PUTGATE_LAUNCHER_PID === String(FIRST_PARENT);
const LINKS = UNDER_NPM ? linksToNpm() : [];

const isOrphan = (): boolean =>
  process.ppid !== FIRST_PARENT || LINKS.some(([pid, parent]) => inspect(pid)?.parent !== parent);

/** Settles on a signal to stop, or when the process that stands for this server has been killed. */
export function untilStopped(): Promise<void> {
  return new Promise((resolve) => {
    for (const signal of SIGNALS) {
      // Miniflare's own handlers exit at once, with a failure's code.
      process.removeAllListeners(signal);
      process.on(signal, () => resolve());
    }
    if (UNDER_NPM || UNDER_LAUNCHER) setInterval(() => isOrphan() && resolve(), 100).unref();
  });
}
