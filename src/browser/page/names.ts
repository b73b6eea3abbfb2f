import { randomBytes, toHex } from '../../portable/lib/bytes.ts';

const NUMBERED_TRIES = 20;
// Controls, backslashes, halves of a character, and the marks that make "gpj.exe" read as "exe.jpg".
const UNSAFE = /[\p{Cc}\p{Cs}\\\u202a-\u202e\u2066-\u2069]/gu;

/** A path that a URL can address, and that stays in its folder when someone downloads it. */
export function safePath(path: string): string {
  const segments = path.replace(UNSAFE, '_').split('/').filter(Boolean);
  return segments.map((segment) => (/^\.\.?$/.test(segment) ? `_${segment}` : segment)).join('/') || '_';
}

/** `a.txt`, `a (2).txt` and so on. Each try is a request, so a crowded name soon gets a random mark. */
function nthName(path: string, nth: number): string {
  if (nth === 1) return path;
  const mark = nth <= NUMBERED_TRIES ? nth : toHex(randomBytes(4));
  const extension = /(?<=[^/])(\.tar)?\.\w+$/.exec(path)?.index ?? path.length;
  return `${path.slice(0, extension)} (${mark})${path.slice(extension)}`;
}

/** The paths of the page's own uploads, which the gateway may not yet count as taken. */
export class NameClaims {
  readonly #claimed = new Set<string>();

  /** `resumed` is the path that an upload had before a reload. */
  claim(wanted: string, resumed?: string): { path: string; next(): string; release(): void } {
    let tries = 0;
    const claim = {
      path: resumed ?? '',
      next: () => {
        do claim.path = nthName(wanted, ++tries);
        while (this.#claimed.has(claim.path));
        this.#claimed.add(claim.path);
        return claim.path;
      },
      release: () => void this.#claimed.delete(claim.path),
    };
    if (resumed) this.#claimed.add(resumed);
    else claim.next();
    return claim;
  }
}
