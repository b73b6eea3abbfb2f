// Remembers a file's open upload, so that the same command goes on with it after an interruption.
import { createHash } from 'node:crypto';
import { mkdir, readFile, rm, writeFile } from 'node:fs/promises';
import { homedir } from 'node:os';
import { dirname, join } from 'node:path';

export class UploadNote {
  readonly #path: string;

  /** `identity` is all that must be the same for the upload to be this one. Only its hash is stored. */
  constructor(identity: unknown[]) {
    const cache = process.env.XDG_CACHE_HOME || process.env.LOCALAPPDATA || join(homedir(), '.cache');
    const name = createHash('sha256').update(JSON.stringify(identity)).digest('hex');
    this.#path = join(cache, 'putgate', 'uploads', name);
  }

  read(): Promise<string | undefined> {
    return readFile(this.#path, 'utf8').catch(() => undefined);
  }

  /** False where the cache cannot be written. */
  write(uploadId: string): Promise<boolean> {
    return mkdir(dirname(this.#path), { recursive: true })
      .then(() => writeFile(this.#path, uploadId, { mode: 0o600 }))
      .then(
        () => true,
        () => false,
      );
  }

  async remove(): Promise<void> {
    await rm(this.#path, { force: true }).catch(() => {});
  }
}
