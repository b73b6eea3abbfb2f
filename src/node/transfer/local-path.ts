// Where a key goes in a folder that is downloaded. Keys come from whoever uploads, so none may lead out of it.
import { lstat, mkdir } from 'node:fs/promises';
import { join } from 'node:path';
import { codeOf, Problem } from '../problem.ts';

const NOT_ON_WINDOWS =
  /[\\:*?"<>|\p{Cc}]|[. ]$|^(con|prn|aux|nul|conin\$|conout\$|com[\d¹²³]|lpt[\d¹²³]) *(\.|$)/iu;

const unsafe = (why: string): Problem =>
  new Problem(
    `It was not saved: ${why}.`,
    'Give it a name of your own with: putgate get BUCKET/KEY FILE',
    'UnsafeName',
  );

export class LocalFolder {
  readonly #root: string;
  readonly #platform: string;
  readonly #taken = new Set<string>();

  constructor(root: string, platform: string = process.platform) {
    this.#root = root;
    this.#platform = platform;
  }

  /** The path for the rest of a key. Throws for one that cannot have a file of its own in the folder. */
  pathOf(name: string): string {
    for (const step of name.split('/')) {
      if (/^\.{0,2}$/.test(step)) throw unsafe('its key has an empty, "." or ".." step');
      if (
        step.includes('\0') ||
        Buffer.byteLength(step) > 255 ||
        (this.#platform === 'win32' && NOT_ON_WINDOWS.test(step))
      )
        throw unsafe('a file cannot have that name');
    }
    // The usual file systems of Windows and macOS take these for one name.
    const folded = this.#platform === 'linux' ? name : name.normalize().toLowerCase();
    if (this.#taken.has(folded)) throw unsafe('another key differs from it only in case or accents');
    this.#taken.add(folded);
    return join(this.#root, name);
  }

  /** Makes the folders that `name` is in. It follows no link, since one could lead anywhere. */
  async makeParents(name: string): Promise<void> {
    let folder = this.#root;
    await mkdir(folder, { recursive: true });
    for (const step of name.split('/').slice(0, -1)) {
      folder = join(folder, step);
      await mkdir(folder).catch((error) => (codeOf(error) === 'EEXIST' ? undefined : Promise.reject(error)));
      if (!(await lstat(folder)).isDirectory())
        throw unsafe(`${folder} is a file or a link, and not a folder`);
    }
  }
}
