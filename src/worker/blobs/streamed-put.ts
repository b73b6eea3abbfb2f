import type { Bytes } from '../../portable/lib/bytes.ts';

/** One R2 put, whose body is written block by block. Each step fails with R2's own error once the put has. */
export class StreamedPut {
  readonly #writer: WritableStreamDefaultWriter;
  readonly #stored: Promise<R2Object | null>;
  #failure: { error: unknown } | undefined;
  #interrupt = (_: unknown) => {};

  constructor(r2: R2Bucket, name: string, size: number, options: R2PutOptions) {
    const { readable, writable } = new FixedLengthStream(size);
    this.#writer = writable.getWriter();
    this.#stored = r2.put(name, readable, options);
    this.#stored.catch((error) => {
      this.#failure = { error };
      this.#interrupt(error);
    });
  }

  write(bytes: Bytes): Promise<void> {
    return this.#unlessFailed(this.#writer.write(bytes));
  }

  async finish(): Promise<R2Object | null> {
    await this.#unlessFailed(this.#writer.close());
    return this.#stored;
  }

  abort(reason: unknown): void {
    this.#writer.abort(reason).catch(() => {});
  }

  /** A write to a put that has failed can wait for ever. */
  #unlessFailed(step: Promise<void>): Promise<void> {
    return new Promise<void>((resolve, reject) => {
      this.#interrupt = reject;
      step.then(resolve, reject);
      if (this.#failure) reject(this.#failure.error);
    }).catch((error) => {
      this.abort(error);
      throw this.#failure?.error ?? error;
    });
  }
}
