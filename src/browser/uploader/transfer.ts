// One file's upload in parts. It goes on after a pause, a failure or a reload.
import { MiB, utf8 } from '../../portable/lib/bytes.ts';
import { hashHex } from '../../portable/lib/hash.ts';
import { MAX_PARTS } from '../../portable/model/object.ts';
import type { Checkpoint, CheckpointSlot } from './checkpoints.ts';
import type { Client } from './client.ts';
import { hasCode, UploadError } from './error.ts';
import { readBytes } from './file.ts';

/** The least that S3 allows. A reload loses the parts that are under way, so 15 MiB at most. */
export const USUAL_PART = 5 * MiB;
const PARALLEL_PARTS = 3;
/** Keeps every request well below the 100 MB that Cloudflare lets through. */
export const LARGEST_FILE = MAX_PARTS * 64 * MiB;
const HASH_DIGITS = 24;

export interface Source {
  data: Blob;
  name: string;
  type: string;
  slot: CheckpointSlot;
  /** The key for a new upload. It is asked for again, with the one that is taken, until it throws. */
  nextKey(taken?: UploadError): string;
  ticket?: string;
}

type Report = (bytes: number) => void;

export class Transfer {
  readonly #client: Client;
  readonly #source: Source;
  readonly #partSize: number;
  readonly #numbers: number[];
  #upload: Checkpoint | undefined;
  /** The parts that are known to hold this file's bytes. Those from before a reload have yet to be compared. */
  readonly #confirmed = new Set<number>();

  constructor(client: Client, source: Source) {
    const { size } = source.data;
    this.#client = client;
    this.#source = source;
    this.#partSize = Math.max(USUAL_PART, Math.ceil(size / MAX_PARTS));
    this.#numbers = Array.from({ length: Math.ceil(size / this.#partSize) || 1 }, (_, at) => at + 1);
    this.#upload = source.slot.read();
  }

  get connections(): number {
    return Math.min(PARALLEL_PARTS, this.#numbers.length);
  }

  /** Goes on from where the last run stopped. Gives the key that the file was stored under. */
  async run(signal: AbortSignal | undefined, report: Report): Promise<string> {
    let taken: UploadError | undefined;
    for (let restarts = 0; ; ) {
      const key = this.#upload?.key ?? this.#source.nextKey(taken);
      taken = undefined;
      try {
        this.#upload ??= await this.#start(key, signal);
        const upload = this.#upload;
        await this.#sendParts(upload, signal, report);
        const stored = await this.#complete(upload, signal);
        this.#forget();
        return stored;
      } catch (error) {
        if (hasCode(error, 'PreconditionFailed')) taken = error;
        // The gateway has dropped the upload, or holds other parts than were remembered.
        const isLost = hasCode(error, 'NoSuchUpload', 'InvalidPart');
        // Parts that can never be completed would only hold a share of the credential's budget.
        if (taken || isLost || (error instanceof UploadError && error.limit)) await this.discard();
        if (!taken && !(isLost && restarts++ === 0)) throw error;
      }
    }
  }

  /** Drops the parts sent so far. If that fails, the gateway drops them in time by itself. */
  async discard(): Promise<void> {
    const upload = this.#upload;
    this.#forget();
    if (upload) await abortUpload(this.#client, upload);
  }

  #forget(): void {
    if (this.#upload) this.#source.slot.clear();
    this.#upload = undefined;
    this.#confirmed.clear();
  }

  async #start(key: string, signal: AbortSignal | undefined): Promise<Checkpoint> {
    const { name, type, ticket, slot } = this.#source;
    const headers = { 'content-type': type };
    const answer = await this.#client.send({ method: 'POST', key, query: { uploads: '' }, headers, signal });
    const uploadId = answer.value('UploadId');
    if (!uploadId) throw new UploadError('Unavailable');
    const upload = { name, key, uploadId, parts: {}, ticket };
    slot.write(upload);
    return upload;
  }

  #slice(number: number): Blob {
    return this.#source.data.slice((number - 1) * this.#partSize, number * this.#partSize);
  }

  async #sendParts(upload: Checkpoint, outer: AbortSignal | undefined, report: Report): Promise<void> {
    const missing = this.#numbers.filter((number) => !this.#confirmed.has(number));
    let total = missing.reduce((rest, number) => rest - this.#slice(number).size, this.#source.data.size);
    report(total);
    const parts = new AbortController();
    const { signal } = parts;
    outer?.throwIfAborted();
    outer?.addEventListener('abort', () => parts.abort(outer.reason), { signal });
    const sendMissing = async () => {
      for (let number = missing.shift(); number; number = missing.shift()) {
        let sent = 0;
        await this.#sendPart(upload, number, signal, (bytes) => {
          total += bytes - sent;
          sent = bytes;
          if (!signal.aborted) report(total);
        });
      }
    };
    // One part's failure stops the others.
    await Promise.all(Array.from({ length: this.connections }, sendMissing)).finally(() => parts.abort());
  }

  async #sendPart(
    upload: Checkpoint,
    number: number,
    signal: AbortSignal,
    onProgress: Report,
  ): Promise<void> {
    const body = await readBytes(this.#slice(number));
    const sha256 = await hashHex('SHA-256', body);
    const hash = sha256.slice(0, HASH_DIGITS);
    signal.throwIfAborted();
    if (upload.parts[number]?.hash !== hash) {
      const query = { partNumber: String(number), uploadId: upload.uploadId };
      const answer = await this.#client.send({
        method: 'PUT',
        key: upload.key,
        query,
        body,
        sha256,
        signal,
        onProgress,
      });
      const etag = answer.header('etag');
      if (!etag) throw new UploadError('CorsRefused', "The bucket's CORS rule must expose the ETag header.");
      upload.parts[number] = { etag: etag.replaceAll('"', ''), hash };
      this.#source.slot.write(upload);
    }
    this.#confirmed.add(number);
    onProgress(body.length);
  }

  async #complete({ key, uploadId, parts }: Checkpoint, signal: AbortSignal | undefined): Promise<string> {
    const listed = this.#numbers.map(
      (number) => `<Part><PartNumber>${number}</PartNumber><ETag>${parts[number]?.etag}</ETag></Part>`,
    );
    const body = utf8(`<CompleteMultipartUpload>${listed.join('')}</CompleteMultipartUpload>`);
    const answer = await this.#client.send({ method: 'POST', key, query: { uploadId }, body, signal });
    // A 200 from a captive portal is not a saved file.
    if (!answer.value('ETag')) throw new UploadError('Unavailable');
    return answer.value('Key') ?? key;
  }
}

export async function abortUpload(client: Client, { key, uploadId }: Checkpoint): Promise<void> {
  await client.send({ method: 'DELETE', key, query: { uploadId } }).catch(() => {});
}
