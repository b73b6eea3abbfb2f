// Clients that send slowly, pause or reset their connection. The tests and the benchmark share them.
import { createHmac } from 'node:crypto';
import { request } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';

/** One request, whose body goes out as its owner says, and whose reply's body waits until it is read. */
export class SlowClient {
  /** Set once the reply's head has come, or to 0 when the connection has ended without one. */
  status;
  #outgoing;
  #unsent;

  constructor(url, { method, path, headers, body = Buffer.alloc(0) }, { chunked = false } = {}) {
    const { hostname, port } = new URL(url);
    const length = chunked || method === 'GET' ? {} : { 'content-length': body.length };
    this.#unsent = body;
    this.#outgoing = request({
      hostname,
      port,
      method,
      path,
      headers: { ...headers, ...length },
      agent: false,
    });
    this.answered = new Promise((resolve) => {
      this.#outgoing.on('error', () => resolve(undefined));
      this.#outgoing.on('response', (incoming) => resolve(incoming.on('error', () => {})));
    }).then((incoming) => {
      this.status = incoming?.statusCode ?? 0;
      return incoming;
    });
    this.#outgoing.flushHeaders();
    if (!body.length) this.#outgoing.end();
  }

  /** Without a number, all that is left. */
  send(bytes = this.#unsent.length) {
    if (!this.#unsent.length || !bytes) return this;
    this.#outgoing.write(this.#unsent.subarray(0, bytes));
    this.#unsent = this.#unsent.subarray(bytes);
    if (!this.#unsent.length) this.#outgoing.end();
    return this;
  }

  /** Sends at that rate until the body ends or is answered. */
  async trickle(bytesPerSecond, stepMs = 200) {
    const startedAt = performance.now();
    for (let sent = 0; this.#unsent.length && this.status === undefined; ) {
      await sleep(stepMs);
      const due = Math.floor(((performance.now() - startedAt) / 1000) * bytesPerSecond);
      this.send(due - sent);
      sent = due;
    }
    return this;
  }

  async reply() {
    const incoming = await this.answered;
    const bytes = Buffer.concat((await incoming?.toArray()) ?? []);
    this.#outgoing.destroy();
    const [, code] = /<Code>(.*?)</.exec(this.status >= 300 ? bytes.toString() : '') ?? [];
    return { status: this.status, headers: incoming?.headers ?? {}, code, bytes };
  }

  /** A TCP reset, after which the runtime may drop the request without running its `finally` blocks. */
  reset() {
    const { socket } = this.#outgoing;
    if (socket && !socket.destroyed && !socket.connecting) socket.resetAndDestroy();
    else this.#outgoing.destroy();
  }
}

/** A POST form in Amazon's signature version 2, or without `as` an unsigned one. `headSize` is the bytes before the file. */
export function formRequest(bucket, key, file, as, { before = {}, after = {} } = {}) {
  const fields = { key, ...before };
  if (as) {
    const conditions = [{ bucket }, ...Object.entries(fields).map(([name, value]) => ({ [name]: value }))];
    const policy = btoa(JSON.stringify({ expiration: '2099-01-01T00:00:00Z', conditions }));
    const signature = createHmac('sha1', as.secretAccessKey).update(policy).digest('base64');
    Object.assign(fields, { AWSAccessKeyId: as.accessKeyId, policy, signature });
  }
  const part = (name) => `--boundary\r\nContent-Disposition: form-data; name="${name}"\r\n\r\n`;
  const encode = (values) =>
    Object.entries(values)
      .map(([name, value]) => `${part(name)}${value}\r\n`)
      .join('');
  const head = Buffer.from(encode(fields) + part('file'));
  return {
    method: 'POST',
    path: `/${bucket}`,
    headers: { 'content-type': 'multipart/form-data; boundary=boundary' },
    body: Buffer.concat([head, file, Buffer.from(`\r\n${encode(after)}--boundary--\r\n`)]),
    headSize: head.length,
  };
}

export const times = (count, make) => Promise.all(Array.from({ length: count }, (_, at) => make(at)));
