import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import * as v from 'valibot';
import { parseJson } from '../../portable/lib/json.ts';
import { messageOf } from '../../portable/lib/text.ts';
import { Problem } from '../problem.ts';
import { writePrivateJson } from '../secrets.ts';

const DEFAULT_DATA_FOLDER = '.putgate';

const Server = v.object({
  endpoint: v.string(),
  /** That of a proxy in front of it. */
  publicUrl: v.optional(v.string()),
  accessKeyId: v.string(),
  /** The .dev.vars or .env that gave it its root key. */
  keyFile: v.optional(v.string()),
  masterKeyId: v.string(),
  pid: v.number(),
});
type Server = v.InferOutput<typeof Server>;

/** Where `putgate serve` keeps its objects, records and secrets. */
export class DataFolder {
  readonly path: string;
  readonly secretsFile: string;
  readonly #serverFile: string;

  constructor(path = process.env.PUTGATE_DATA || DEFAULT_DATA_FOLDER) {
    this.path = resolve(path);
    this.secretsFile = join(this.path, 'secrets.json');
    this.#serverFile = join(this.path, 'server.json');
  }

  /** Whether a server has ever stored anything here. */
  get isUsed(): boolean {
    return existsSync(join(this.path, 'do'));
  }

  /** The server that runs here, or that was killed here. */
  get server(): Server | undefined {
    if (!existsSync(this.#serverFile)) return undefined;
    const parsed = v.safeParse(Server, parseJson(readFileSync(this.#serverFile, 'utf8')));
    return parsed.success ? parsed.output : undefined;
  }

  announce(server: Server): void {
    writePrivateJson(this.#serverFile, server);
  }

  /** Returns the function that unlocks it. The lock is SQLite's, which the system frees however we end. */
  async lock(): Promise<() => void> {
    const isNew = mkdirSync(this.path, { recursive: true, mode: 0o700 });
    // It holds secrets, and often lies inside a project.
    if (isNew) writeFileSync(join(this.path, '.gitignore'), '*\n');
    const { DatabaseSync } = await import('node:sqlite');
    // The wait covers a predecessor that is just stopping.
    const lock = new DatabaseSync(join(this.path, 'server.lock'), { timeout: 2000 });
    try {
      lock.exec('PRAGMA journal_mode = MEMORY; BEGIN EXCLUSIVE');
    } catch (error) {
      if (!messageOf(error).includes('locked')) throw error;
      const other = this.server;
      throw new Problem(
        `Another putgate server${other ? ` (${other.endpoint}, process ${other.pid})` : ''} is using ${this.path}.`,
        'Stop it, or choose another folder with --data.',
      );
    }
    return () => {
      rmSync(this.#serverFile, { force: true });
      lock.close();
    };
  }
}
