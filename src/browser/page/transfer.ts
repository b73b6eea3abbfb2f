// One file's upload. Even a small file goes as a multipart upload, because completing one can be repeated:
// a PUT repeated after a lost reply would find its name taken, and could not tell by whom.

import { type Bytes, MiB, utf8 } from '../../portable/lib/bytes.ts';
import { MAX_PARTS } from '../../portable/model/object.ts';
import type { Client } from './client.ts';
import { nthName } from './names.ts';
import { hasCode, Problem } from './problems.ts';

const USUAL_PART = 8 * MiB;
const PARALLEL_PARTS = 3;
/** Keeps every request well below the 100 MB that Cloudflare lets through. */
export const LARGEST_FILE = MAX_PARTS * 64 * MiB;
const NAME_TAKEN = 'PreconditionFailed';

export interface Source {
  data: Blob;
  type: string;
  /** Under the link's prefix. */
  path: string;
}

interface Upload {
  path: string;
  key: string;
  uploadId: string;
  /** By part number. */
  etags: Map<number, string>;
}

export class Transfer {
  readonly #client: Client;
  readonly #source: Source;
  readonly #claimed: Set<string>;
  readonly #partSize: number;
  readonly #numbers: number[];
  #upload: Upload | undefined;
  #tries = 0;
  #path: string | undefined;

  /** `claimed` holds the paths of the page's other uploads, which the gateway may not yet count as taken. */
  constructor(client: Client, source: Source, claimed: Set<string>) {
    const { size } = source.data;
    this.#client = client;
    this.#source = source;
    this.#claimed = claimed;
    this.#partSize = Math.max(USUAL_PART, Math.ceil(size / MAX_PARTS));
    this.#numbers = Array.from({ length: Math.ceil(size / this.#partSize) || 1 }, (_, at) => at + 1);
  }

  get connections(): number {
    return Math.min(PARALLEL_PARTS, this.#numbers.length);
  }

  /** Goes on from where the last run stopped. Gives the path that the file was saved under. */
  async run(signal: AbortSignal, onProgress: (bytes: number) => void): Promise<string> {
    for (;;) {
      try {
        this.#upload ??= await this.#start(signal);
        const upload = this.#upload;
        await this.#sendParts(upload, signal, onProgress);
        await this.#complete(upload, signal);
        this.#upload = undefined;
        return upload.path;
      } catch (error) {
        if (hasCode(error, 'NoSuchUpload')) this.#upload = undefined;
        if (!hasCode(error, NAME_TAKEN)) throw error;
        this.#dropParts();
        this.#path = undefined;
      }
    }
  }

  /** Frees the name, and the parts sent so far. */
  discard(): void {
    this.#dropParts();
    if (this.#path !== undefined) this.#claimed.delete(this.#path);
  }

  #dropParts(): void {
    if (!this.#upload) return;
    const { key, uploadId } = this.#upload;
    this.#upload = undefined;
    // If this fails, the gateway drops the parts in time by itself.
    this.#client.send({ method: 'DELETE', key, query: { uploadId } }).catch(() => {});
  }

  #claimPath(): string {
    let path: string;
    do path = nthName(this.#source.path, ++this.#tries);
    while (this.#claimed.has(path));
    this.#claimed.add(path);
    return path;
  }

  async #start(signal: AbortSignal): Promise<Upload> {
    this.#path ??= this.#claimPath();
    const path = this.#path;
    const key = this.#client.link.scope.prefix + path;
    const headers = { 'content-type': this.#source.type };
    const answer = await this.#client.send({ method: 'POST', key, query: { uploads: '' }, headers, signal });
    const uploadId = answer.value('UploadId');
    if (!uploadId) throw new Problem('Unavailable');
    return { path, key, uploadId, etags: new Map() };
  }

  #slice(number: number): Blob {
    return this.#source.data.slice((number - 1) * this.#partSize, number * this.#partSize);
  }

  /** Read ahead of sending, since a request would report a file that has gone as a network failure. */
  async #read(number: number): Promise<Bytes> {
    try {
      return new Uint8Array(await this.#slice(number).arrayBuffer());
    } catch {
      throw new Problem('Unreadable');
    }
  }

  async #sendParts({ key, uploadId, etags }: Upload, signal: AbortSignal, report: (bytes: number) => void) {
    const missing = this.#numbers.filter((number) => !etags.has(number));
    let total = missing.reduce((rest, number) => rest - this.#slice(number).size, this.#source.data.size);
    report(total);
    const sendMissing = async () => {
      for (let number = missing.shift(); number; number = missing.shift()) {
        const body = await this.#read(number);
        let sent = 0;
        const onProgress = (bytes: number) => {
          total += bytes - sent;
          sent = bytes;
          report(total);
        };
        const query = { partNumber: String(number), uploadId };
        const answer = await this.#client.send({ method: 'PUT', key, query, body, signal, onProgress });
        const etag = answer.header('etag');
        if (!etag) throw new Problem('Unavailable');
        etags.set(number, etag);
        onProgress(body.length);
      }
    };
    await Promise.all(Array.from({ length: this.connections }, sendMissing));
  }

  async #complete({ key, uploadId, etags }: Upload, signal: AbortSignal): Promise<void> {
    const parts = this.#numbers.map(
      (number) => `<Part><PartNumber>${number}</PartNumber><ETag>${etags.get(number)}</ETag></Part>`,
    );
    const body = utf8(`<CompleteMultipartUpload>${parts.join('')}</CompleteMultipartUpload>`);
    const answer = await this.#client.send({ method: 'POST', key, query: { uploadId }, body, signal });
    // A 200 from a captive portal is not a saved file.
    if (!answer.value('ETag')) throw new Problem('Unavailable');
  }
}
