// One journal's files in R2. Each is a line in the clear, a salt, and AES-256-GCM over the rest:
//
//     putgate journal 2 JOURNAL_ID SEALED_KEY
//
// Every file has the journal's key, sealed by the master key, so that no single file is needed to read the others.
import { type Bytes, concat, fromUtf8, randomBytes, toHex, utf8 } from '../../../portable/lib/bytes.ts';
import type { Damage, JournalAddress } from '../../../portable/model/backup.ts';
import { isKind } from '../../../portable/model/errors.ts';
import { randomId } from '../../../portable/model/ids.ts';
import { parseSettings } from '../../../portable/model/settings.ts';
import { deleteBlobs, r2Bucket, retrying } from '../../blobs/r2.ts';
import { MasterKeys } from '../../vault/master.ts';
import { deriveKey } from '../../vault/wrap.ts';
import { folderOf } from './address.ts';
import { HEAD } from './format.ts';

const FIRST_LINE = /^putgate journal 2 ([0-9a-f]{32}) ([A-Za-z0-9+/]{96})\n$/;
const FIRST_LINE_SIZE = 148;
const SALT = 24;
const KEYS_TRIED = 10;

export interface JournalKey {
  id: string;
  sealedKey: string;
  /** The bucket that the journal belongs to. Each file has it, sealed. */
  bucket?: string;
}

/** `id` is that of the journal which the file claims to belong to. */
export type Opened<Meta> =
  | { problem?: undefined; meta: Meta; text: string; bucket?: string; id: string; etag: string }
  | { problem: Damage['problem']; id?: string; etag?: string };

function keyIn(file: Bytes): JournalKey | undefined {
  const [, id, sealedKey] = FIRST_LINE.exec(fromUtf8(file.subarray(0, FIRST_LINE_SIZE)) ?? '') ?? [];
  return id && sealedKey ? { id, sealedKey } : undefined;
}

export class Folder {
  readonly path: string;
  readonly #r2: R2Bucket;
  readonly #master: MasterKeys;

  constructor(env: object, address: JournalAddress) {
    this.path = folderOf(address);
    this.#r2 = r2Bucket(env, address.binding);
    this.#master = new MasterKeys(parseSettings(env).masterKeys);
  }

  async newKey(bucket: string | undefined): Promise<JournalKey> {
    return { id: randomId(), sealedKey: await this.#master.sealNewKey(`journal ${this.path}`), bucket };
  }

  async reseal(key: JournalKey): Promise<JournalKey> {
    return { ...key, sealedKey: await this.#master.reseal(key.sealedKey, `journal ${this.path}`) };
  }

  /** Takes the key from the head or, failing that, from another file. `damaged`: no file has one. */
  async findKey(): Promise<JournalKey | 'wrong master key' | 'damaged'> {
    let fallback: JournalKey | 'wrong master key' | 'damaged' = 'damaged';
    const keyFrom = async (name: string): Promise<JournalKey | undefined> => {
      const { bytes } = (await this.#get(name)) ?? {};
      const key = bytes && keyIn(bytes);
      try {
        const opened = key && (await this.#open(key, name, bytes));
        fallback = key ?? fallback;
        return opened && { ...key, bucket: opened.bucket };
      } catch (error) {
        if (!isKind(error, 'NotConfigured')) throw error;
        if (fallback === 'damaged') fallback = 'wrong master key';
        return undefined;
      }
    };
    const inHead = await keyFrom(HEAD);
    if (inHead) return inHead;
    for (const name of (await this.first(1000)).slice(-KEYS_TRIED).reverse()) {
      const key = await keyFrom(name);
      if (key) return key;
    }
    return fallback;
  }

  /** Gives the file's size; undefined if `onlyIf` did not hold. */
  async write(key: JournalKey, name: string, meta: object, text = '', onlyIf?: R2Conditional) {
    const [line, salt] = [utf8(`putgate journal 2 ${key.id} ${key.sealedKey}\n`), randomBytes(SALT)];
    const plain = utf8(`${JSON.stringify([meta, key.bucket])}\n${text}`);
    const sealed = await crypto.subtle.encrypt(...(await this.#cipher(key, name, line, salt)), plain);
    const file = concat([line, salt, new Uint8Array(sealed)]);
    const stored: R2Object | null = await retrying(() => this.#r2.put(this.path + name, file, { onlyIf }));
    return stored?.size;
  }

  async read<Meta>(key: JournalKey, name: string): Promise<Opened<Meta>> {
    const file = await this.#get(name);
    if (!file) return { problem: 'missing' };
    const opened = await this.#open<Meta>(key, name, file.bytes);
    const { etag } = file;
    return opened ? { ...opened, id: key.id, etag } : { problem: 'damaged', id: keyIn(file.bytes)?.id, etag };
  }

  /** In order. */
  async *names(prefix = '', after?: string, limit = 1000): AsyncGenerator<string> {
    let from: R2ListOptions = after === undefined ? {} : { startAfter: this.path + after };
    for (;;) {
      const page = await retrying(() => this.#r2.list({ prefix: this.path + prefix, limit, ...from }));
      for (const { key } of page.objects) yield key.slice(this.path.length);
      if (!page.truncated) return;
      from = { cursor: page.cursor };
    }
  }

  async first(count: number, prefix?: string, after?: string): Promise<string[]> {
    const names: string[] = [];
    for await (const name of this.names(prefix, after, count)) if (names.push(name) === count) break;
    return names;
  }

  async isEmpty(): Promise<boolean> {
    return !(await this.first(1)).length;
  }

  delete(names: readonly string[]): Promise<void> {
    return deleteBlobs(
      this.#r2,
      names.map((name) => this.path + name),
    );
  }

  async deleteAllBut(isKept: (name: string) => boolean): Promise<void> {
    const names: string[] = [];
    for await (const name of this.names()) if (!isKept(name)) names.push(name);
    await this.delete(names);
  }

  #get(name: string): Promise<{ bytes: Bytes; etag: string } | undefined> {
    return retrying(async () => {
      const file = await this.#r2.get(this.path + name);
      return file ? { bytes: new Uint8Array(await file.arrayBuffer()), etag: file.etag } : undefined;
    });
  }

  async #open<Meta>(key: JournalKey, name: string, file: Bytes) {
    const end = FIRST_LINE_SIZE + SALT;
    const [line, salt] = [file.subarray(0, FIRST_LINE_SIZE), file.subarray(FIRST_LINE_SIZE, end)];
    const cipher = await this.#cipher(key, name, line, salt);
    const plain = await crypto.subtle.decrypt(...cipher, file.subarray(end)).catch(() => undefined);
    if (!plain) return undefined;
    const text = fromUtf8(new Uint8Array(plain)) ?? '';
    const lineEnd = text.indexOf('\n');
    const [meta, bucket]: [Meta, string | null] = JSON.parse(text.slice(0, lineEnd));
    return { meta, bucket: bucket ?? undefined, text: text.slice(lineEnd + 1) };
  }

  /** Each file has a key of its own, so the nonce can be fixed, and a file under another name does not open. */
  async #cipher({ sealedKey }: JournalKey, name: string, line: Bytes, salt: Bytes) {
    const secret = await this.#master.open(sealedKey, `journal ${this.path}`);
    const algorithm = { name: 'AES-GCM', iv: new Uint8Array(12), additionalData: line };
    return [algorithm, await deriveKey(secret, `journal file\n${name}\n${toHex(salt)}`)] as const;
  }
}
