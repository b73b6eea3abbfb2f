// A gateway on real workerd, for black-box tests over HTTP.
import { createHash, randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { parse } from 'smol-toml';
import { afterAll, beforeAll, expect, inject } from 'vitest';
import { startLocalWorker } from '../../src/node/serve/local-worker.ts';
import { send } from './http.ts';
import { isPack, smallPieces } from './packs.ts';
import { encode, SIGNERS } from './signers.ts';

export const DIALECTS = ['s3', 'cos', 'oss'];
export const PREFIX = { s3: 'x-amz-', cos: 'x-cos-', oss: 'x-oss-' };
export const ROOT = { accessKeyId: 'ROOTKEYFORTESTS', secretAccessKey: 'root-secret-for-tests-only' };
export const MASTER_KEY = Buffer.alloc(32, 7).toString('base64');
export const [MINUTE, HOUR, DAY] = [60_000, 3_600_000, 86_400_000];

export const uniqueName = (start = 'b') => `${start}${randomBytes(5).toString('hex')}`;

export class Gateway {
  /** The Worker's log lines. */
  logs = [];
  clockOffset = 0;
  /** The stored bytes of the small pieces that `blobs` has listed. */
  smallBytes = new Map();

  /** Takes the options of `startLocalWorker`, and the `network` conditions of worker/network.ts. */
  constructor(options = {}) {
    this.options = options;
  }

  async start(vars = {}) {
    const { limits } = parse(readFileSync('wrangler.toml', 'utf8'));
    const given = { ...this.options.vars, ...vars };
    this.worker = await startLocalWorker({
      script: this.options.script ?? inject('testWorker'),
      port: this.url && Number(new URL(this.url).port),
      onLog: (line) => this.logs.push(line),
      ...this.options,
      vars: {
        PUTGATE_ACCESS_KEY: ROOT.accessKeyId,
        PUTGATE_SECRET_KEY: ROOT.secretAccessKey,
        PUTGATE_MASTER_KEY: MASTER_KEY,
        PUTGATE_SHARDS: '2',
        TEST_SUBREQUESTS: String(limits.subrequests),
        TEST_CLOCK_OFFSET: String(this.clockOffset),
        // A local server drops jurisdictions, and the strict bindings stand in for them.
        TEST_REGIONS: given.PUTGATE_REGIONS ?? '',
        TEST_NETWORK: this.options.network ? JSON.stringify(this.options.network) : '',
        ...given,
      },
    });
    this.url = this.worker.url;
    return this;
  }

  /** Fails if a production limit was broken. */
  async stop() {
    const { violations } = await this.control('observations');
    await this.worker.stop();
    expect(violations).toEqual([]);
  }

  /** On the same port. Needs `dataDir`. */
  async restart(vars) {
    await this.stop();
    await this.start(vars);
  }

  now() {
    return Date.now() + this.clockOffset;
  }

  /**
   * The parts of a request, signed by the vendor's code. `target` is `bucket` or `bucket/key`. `as` is the
   * credentials, or null for none. `unsigned` are headers added after signing. `host` names the bucket.
   */
  async sign(
    dialect,
    method,
    target,
    { query = {}, headers = {}, unsigned = {}, as = ROOT, host, now, body } = {},
  ) {
    const [bucket, ...rest] = target.split('/');
    const key = rest.join('/');
    const path = encode(host ? `/${key}` : `/${target}`).replaceAll('%2F', '/');
    const strings = (values) =>
      Object.fromEntries(Object.entries(values).map(([name, value]) => [name, String(value)]));
    const given = { host: host ?? new URL(this.url).host, ...strings(headers) };
    const request = { method, path, bucket, key, query: strings(query), headers: given };
    const signed = as ? await SIGNERS[dialect](request, as, now ?? this.now()) : given;
    const search = Object.entries(request.query).map(([name, value]) =>
      value ? `${encode(name)}=${encode(value)}` : encode(name),
    );
    return {
      method,
      path: search.length ? `${path}?${search.join('&')}` : path,
      headers: { ...signed, ...unsigned },
      body,
    };
  }

  /** Gives `{ status, headers, bytes, text, code, message, all(element) }`. */
  async request(dialect, method, target, options) {
    return send(this.url, await this.sign(dialect, method, target, options));
  }

  /** As `request`, for a step that must succeed. */
  async ok(dialect, method, target, options) {
    const reply = await this.request(dialect, method, target, options);
    expect(reply.status, `${method} ${target}: ${reply.text.slice(0, 500)}`).toBeLessThan(300);
    return reply;
  }

  /** The reply to an administration command, with its JSON as `value`. */
  async tryAdmin(command, input = {}, as = ROOT) {
    const body = JSON.stringify(input);
    const headers = { 'x-amz-content-sha256': createHash('sha256').update(body).digest('hex') };
    const reply = await this.request('s3', 'POST', `_putgate/admin/${command}`, { headers, body, as });
    return { status: reply.status, value: JSON.parse(reply.text) };
  }

  async admin(command, input) {
    const { status, value } = await this.tryAdmin(command, input);
    expect(status, JSON.stringify(value)).toBe(200);
    return value;
  }

  /** Credentials of a new key, of a new account unless one is named. */
  async newKey(input = {}) {
    const { accessKeyId, secretAccessKey, account } = await this.admin('key.create', {
      account: uniqueName('a'),
      ...input,
    });
    return { accessKeyId, secretAccessKey, account };
  }

  /** The name suits COS too. */
  async newBucket({ versioning, as, headers, body } = {}) {
    const bucket = `${uniqueName()}-1250000000`;
    await this.ok('s3', 'PUT', bucket, { as, headers, body });
    if (versioning) await this.setVersioning(bucket, versioning, as);
    return bucket;
  }

  setVersioning(bucket, status, as) {
    const body = `<VersioningConfiguration><Status>${status}</Status></VersioningConfiguration>`;
    return this.ok('s3', 'PUT', bucket, { query: { versioning: '' }, body, as });
  }

  /** Calls one of the controls in worker/index.ts. */
  async control(name, input = null) {
    const reply = await send(this.url, {
      method: 'POST',
      path: `/_test/${name}`,
      body: JSON.stringify(input),
    });
    expect(reply.status, reply.text.slice(0, 500)).toBe(200);
    return JSON.parse(reply.bytes.toString());
  }

  /** Moves the gateway's clock, and this object's signatures with it. SDK clients keep the real time. */
  async advance(ms) {
    this.clockOffset += ms;
    await this.control('advance', ms);
  }

  /** `bucket` is a name, or the settings of a bucket that has since been deleted. */
  async settings(bucket) {
    return typeof bucket === 'string' ? this.control('settings', bucket) : bucket;
  }

  async runAlarms(bucket) {
    await this.control('runAlarms', await this.settings(bucket));
  }

  /** The rows of all of the bucket's shards. */
  async query(bucket, sql, ...values) {
    return (await this.control('queryShards', { bucket: await this.settings(bucket), sql, values })).flat();
  }

  /** What R2 holds for the bucket: `{ name, size, metadata, storageClass }`. */
  async r2Blobs(bucket, binding = 'BLOBS') {
    return this.control('blobs', { binding, prefix: `v1/${(await this.settings(bucket)).id}/` });
  }

  /** As `r2Blobs`, as if there were no packs: a small piece, held or packed, stands as a blob of its own. */
  async blobs(bucket, binding = 'BLOBS') {
    const settings = await this.settings(bucket);
    const own = (await this.r2Blobs(settings, binding)).filter((blob) => !isPack(blob));
    return [...own, ...(await smallPieces(this, settings, binding))].sort((a, b) =>
      a.name < b.name ? -1 : 1,
    );
  }

  async readBlob(name, binding = 'BLOBS') {
    const base64 = await this.control('readBlob', { binding, name });
    return base64 === null ? this.smallBytes.get(name) : Buffer.from(base64, 'base64');
  }

  /** Gives the blob's new ETag. */
  writeBlob(name, bytes, binding = 'BLOBS') {
    return this.control('writeBlob', { binding, name, base64: Buffer.from(bytes).toString('base64') });
  }

  /**
   * Plants a fault on a call such as `BLOBS.put` or `SHARDS.commit`, `times` times after `skip` calls. It throws
   * `error` (`{ message, retryable, overloaded }`), waits for `release(hold)` or with `drop` ends the
   * request, before the call or `after` it.
   */
  inject(fault) {
    return this.control('inject', fault);
  }

  /** Waits until a call has reached the fault of that name. */
  async held(hold) {
    await expect.poll(() => this.control('isHeld', hold), { timeout: 60_000, interval: 10 }).toBe(true);
  }

  release(hold) {
    return this.control('release', hold);
  }
}

/** One gateway for the tests of a file. */
export function useGateway(options) {
  const gateway = new Gateway(options);
  beforeAll(() => gateway.start());
  afterAll(() => gateway.stop());
  return gateway;
}
