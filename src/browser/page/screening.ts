// Decides which of the picked files join the list, and says why the others do not.
import { allowsType, bareType, isGenericType } from '../../portable/model/media-type.ts';
import { contentTypeOf } from '../uploader/file.ts';
import { LARGEST_FILE } from '../uploader/transfer.ts';
import type { Link } from './link.ts';
import { formatSize } from './sizes.ts';
import { pathOf, type Upload } from './uploader.ts';
import { clearNotice, showNotice } from './view.ts';
import { words } from './words/index.ts';

/** What macOS and Windows keep in a folder for themselves. */
const SYSTEM_FILE = /(^|\/)(\.DS_Store|Thumbs\.db|desktop\.ini)$|\/\._[^/]*$|(^|\/)__MACOSX\//i;

export class Screening {
  /** The ids of the files that were turned away. They count as not uploaded. */
  readonly refused = new Set<string>();
  readonly #leftOut = new Set<string>();
  readonly #link: Link;

  constructor(link: Link) {
    this.#link = link;
  }

  /** Gives the file as it should be listed, or false. */
  admit(picked: Upload, listed: Record<string, Upload>): Upload | false {
    const name = pathOf(picked);
    // Uppy's id would take a.txt and A.txt for one file.
    const id = encodeURIComponent(JSON.stringify([name, picked.size, (picked.data as File).lastModified]));
    if (SYSTEM_FILE.test(name)) {
      showNotice('left out', { kind: 'note', text: words.leftOut(this.#leftOut.add(id).size) });
      return false;
    }
    if (listed[id]) {
      showNotice(`repeat of ${id}`, { kind: 'note', name, text: words.listed });
      return false;
    }
    const file = { ...picked, id, type: contentTypeOf(name, picked.type) };
    const text = this.#objection(file);
    if (text) {
      this.refused.add(id);
      showNotice(id, { kind: 'failure', name, text });
      return false;
    }
    if (this.refused.delete(id)) clearNotice(id);
    return file;
  }

  #objection({ size, type }: Upload): string | undefined {
    const { scope, left } = this.#link;
    const largest = Math.min(scope.maxSize ?? LARGEST_FILE, LARGEST_FILE);
    const declared = bareType(type);
    if ((size ?? 0) > largest) return words.tooLarge(formatSize(largest));
    if (scope.types && !isGenericType(declared) && !allowsType(scope.types, declared))
      return words.failed(words.reasons.types);
    return (size ?? 0) > left.bytes ? words.failed(words.reasons.maxTotal) : undefined;
  }
}
