import { randomUUID } from 'node:crypto';
import { text } from 'node:stream/consumers';
import { parseJson } from '../../portable/lib/json.ts';
import type { Connection } from '../client/connection.ts';
import { deleteObject } from '../client/delete.ts';
import { Refusal } from '../client/failures.ts';
import { type Call, Gateway, type Reply, xmlBody } from '../client/gateway.ts';
import { headerOf } from '../client/http.ts';
import { asProblem, Problem } from '../problem.ts';
import type { Trace } from './trace.ts';

const ONE_SHARD = { 'x-putgate-shards': '1' };

/** Without a refusal from the gateway itself, a write may have been carried out. */
const isRefused = (error: unknown): boolean => error instanceof Refusal && error.status < 500;

/** Writes test objects to a bucket, and remembers them so that it can leave nothing behind. */
export class Probe {
  readonly gateway: Gateway;
  readonly bucket: string;
  readonly prefix = `putgate-doctor-${randomUUID().slice(0, 8)}`;
  readonly isOwnBucket: boolean;
  readonly #trace: Trace;
  readonly #undos: { what: string; undo(): Promise<unknown> }[] = [];
  readonly #writes = new Set<Promise<unknown>>();
  #cleaning: Promise<void> | undefined;

  /** Without a bucket, it makes its own. */
  constructor(connection: Connection, trace: Trace, bucket?: string) {
    this.gateway = new Gateway(connection, trace.send);
    this.#trace = trace;
    this.bucket = bucket ?? this.prefix;
    this.isOwnBucket = !bucket;
  }

  async unsigned(path: string, headers: Record<string, string> = {}) {
    const reply = await this.#trace.send({
      method: 'GET',
      url: this.gateway.connection.endpoint + path,
      headers,
    });
    const body = await text(reply);
    if (reply.statusCode !== 200) throw new Refusal(reply.statusCode ?? 0, body);
    return { headers: reply.headers, json: parseJson(body) };
  }

  /** Runs `write`, and has the clean-up call `undo`: with its result, or with none if its fate is unknown. */
  async make<Result>(
    what: string,
    write: () => Promise<Result>,
    undo: (result?: Result) => Promise<unknown>,
  ): Promise<Result> {
    // After Ctrl-C the checks run on beside the clean-up, until the process ends.
    if (this.#cleaning) return new Promise(() => {});
    const writing = write();
    const noted = writing.then(
      (result) => this.#undos.push({ what, undo: () => undo(result) }),
      (error) => isRefused(error) || this.#undos.push({ what, undo: () => undo() }),
    );
    this.#writes.add(noted);
    await noted;
    return writing;
  }

  async prepare(): Promise<void> {
    if (this.isOwnBucket) return this.makeBucket(this.bucket);
    await this.gateway.once({ method: 'GET', bucket: this.bucket, query: { 'max-keys': '0' } });
  }

  async makeBucket(bucket: string, region?: string): Promise<void> {
    const pinned = region && xmlBody('CreateBucketConfiguration', { LocationConstraint: region }, ONE_SHARD);
    await this.make(
      `the bucket ${bucket}`,
      () => this.gateway.once({ method: 'PUT', bucket, headers: ONE_SHARD, ...pinned }),
      () => this.gateway.call({ method: 'DELETE', bucket }),
    );
  }

  keyOf(name: string): string {
    return `${this.prefix}/${name}`;
  }

  /** A call that makes an object. Default: a PUT. */
  put(name: string, call: Partial<Call>): Promise<Reply> {
    const place = { bucket: call.bucket ?? this.bucket, key: this.keyOf(name) };
    const versionOf = (reply: Reply) =>
      ['amz', 'cos', 'oss'].map((vendor) => headerOf(reply, `x-${vendor}-version-id`)).find(Boolean);
    return this.make(
      `${place.bucket}/${place.key}`,
      () => this.gateway.once({ method: 'PUT', ...call, ...place }),
      (reply) => deleteObject(this.gateway, place, reply && versionOf(reply)),
    );
  }

  /** A call that makes none. Default: a GET. */
  call(name: string, call: Partial<Call> = {}): Promise<Reply> {
    return this.gateway.once({ method: 'GET', bucket: this.bucket, ...call, key: this.keyOf(name) });
  }

  /** Undoes all that it can, the newest first, and names what is left. */
  cleanUp(): Promise<void> {
    this.#cleaning ??= this.#undoAll();
    return this.#cleaning;
  }

  async #undoAll(): Promise<void> {
    await Promise.all(this.#writes);
    const left: string[] = [];
    let cause = '';
    for (const { what, undo } of this.#undos.toReversed()) {
      await undo().catch((error) => {
        if (error instanceof Refusal && error.code.startsWith('NoSuch')) return;
        left.push(what);
        cause ||= asProblem(error).message;
      });
    }
    if (left.length === 0) return;
    const drop = this.isOwnBucket ? ', then `putgate bucket delete`' : '';
    throw new Problem(
      `${cause} Left behind: ${left.join(', ')}.`,
      `Remove them with \`putgate rm --recursive --versions ${this.bucket}/${this.prefix}/\`${drop}.`,
    );
  }
}
