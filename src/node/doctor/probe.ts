import { randomUUID } from 'node:crypto';
import { deleteObject } from '../client/delete.ts';
import type { Call, Gateway, Reply } from '../client/gateway.ts';
import { headerOf } from '../client/http.ts';

/** Writes test objects to a bucket, and remembers them so that it can leave nothing behind. */
export class Probe {
  readonly gateway: Gateway;
  readonly bucket: string;
  readonly #prefix = `putgate-doctor-${randomUUID().slice(0, 8)}`;
  readonly #isOwnBucket: boolean;
  readonly #written: { key: string; versionId?: string }[] = [];

  /** Without a bucket, it makes its own. */
  constructor(gateway: Gateway, bucket?: string) {
    this.gateway = gateway;
    this.bucket = bucket ?? this.#prefix;
    this.#isOwnBucket = !bucket;
  }

  async prepare(): Promise<void> {
    const { bucket } = this;
    await this.gateway.once(
      this.#isOwnBucket
        ? { method: 'PUT', bucket, headers: { 'x-putgate-shards': '1' } }
        : { method: 'GET', bucket, query: { 'max-keys': '0' } },
    );
  }

  async put(name: string, call: Partial<Call>): Promise<Reply> {
    const key = `${this.#prefix}/${name}`;
    const reply = await this.gateway.once({ ...call, method: 'PUT', bucket: this.bucket, key });
    const versionId = ['amz', 'cos', 'oss']
      .map((vendor) => headerOf(reply, `x-${vendor}-version-id`))
      .find(Boolean);
    this.#written.push({ key, versionId });
    return reply;
  }

  get(name: string, call: Partial<Call> = {}): Promise<Reply> {
    return this.gateway.once({ ...call, method: 'GET', bucket: this.bucket, key: `${this.#prefix}/${name}` });
  }

  async cleanUp(): Promise<void> {
    const { bucket } = this;
    for (const { key, versionId } of this.#written.splice(0)) {
      await deleteObject(this.gateway, { bucket, key }, versionId);
    }
    if (this.#isOwnBucket) await this.gateway.call({ method: 'DELETE', bucket });
  }
}
