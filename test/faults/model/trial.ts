// A real bucket beside its model, and the comparisons between them.
import { expect } from 'vitest';
import { collect, expectOnlyLiveBlobs } from '../../support/faults.ts';
import { DAY, MINUTE, PREFIX } from '../../support/gateway.ts';
import { xmlValues } from '../../support/http.ts';
import { etagOf, md5 } from '../../support/objects.ts';
import { packsOf } from '../../support/packs.ts';
import { outcome } from '../../support/protocol.ts';
import { crc64Of } from '../../support/reference-crc.ts';
import { listedUsage, usageOf } from '../../usage/support.ts';
import { bytesIn, Refusal } from './bucket.ts';

/** How each refusal is worded: by all dialects, or by S3, COS and OSS. */
const WORDING = {
  condition: '412 PreconditionFailed',
  exists: '409 FileAlreadyExists',
  locked: { s3: '403 AccessDenied', cos: '403 AccessDenied', oss: '409 FileImmutable' },
  marker: '405 MethodNotAllowed',
  'needs versions': '409 InvalidBucketState',
  'no key': '404 NoSuchKey',
  'not appendable': {
    s3: '400 InvalidRequest',
    cos: '409 ObjectNotAppendable',
    oss: '409 ObjectNotAppendable',
  },
  'not lockable': '400 InvalidRequest',
  position: {
    s3: '400 InvalidWriteOffset',
    cos: '409 PositionNotEqualToLength',
    oss: '409 PositionNotEqualToLength',
  },
  range: '416 InvalidRange',
  'small part': '400 EntityTooSmall',
};

export const wordingOf = (reason, dialect) => WORDING[reason][dialect] ?? WORDING[reason];
export const byKey = (a, b) => Buffer.compare(Buffer.from(a.key), Buffer.from(b.key));

export function predict(change) {
  try {
    return { value: change() };
  } catch (error) {
    if (error instanceof Refusal) return { refused: error.message };
    throw error;
  }
}

const field = (xml, name) => xmlValues(xml, name)[0];
const summaryOf = ({ key, pieces, etag }) => [key, pieces && String(bytesIn({ pieces }).length), etag];
const summaryIn = (xml) => [
  field(xml, 'Key'),
  field(xml, 'Size'),
  field(xml, 'ETag')?.slice(1, -1).toLowerCase(),
];

export class Trial {
  constructor(gateway, bucket, model) {
    Object.assign(this, { gateway, bucket, model, startedAt: gateway.now() });
  }

  request(dialect, method, key, options) {
    return this.gateway.request(dialect, method, key ? `${this.bucket}/${key}` : this.bucket, options);
  }

  /** Holds a reply to what the model makes of the same request. Gives the model's result, if it has one. */
  async agree(dialect, pending, change) {
    const reply = await pending;
    const { value, refused } = predict(change);
    expect(await outcome(reply), reply.message).toMatch(refused ? wordingOf(refused, dialect) : /^20\d$/);
    return value;
  }

  /** As `agree`, for a request that makes or extends a version. */
  async agreeOnWrite(dialect, pending, change) {
    const version = await this.agree(dialect, pending, change);
    if (!version) return;
    const reply = await pending;
    this.learnId(version, reply.headers[`${PREFIX[dialect]}version-id`]);
    if (!version.pieces) return;
    version.etag ??= etagOf(reply);
    expect(etagOf(reply)).toBe(version.etag);
  }

  learnId(version, id = 'null') {
    const taken = this.model.versionsOf(version.key).map((other) => other.id);
    if (!version.id) expect(['null', ...taken]).not.toContain(id);
    version.id ??= id;
    expect(id).toBe(version.id);
  }

  dateOf({ until }) {
    return new Date(this.startedAt + until).toISOString();
  }

  async wait(ms) {
    await collect(this.gateway, this.bucket, ms);
    this.model.wait(ms);
  }

  async get(dialect, key, chosen, range) {
    const reply = await this.request(dialect, 'GET', key, {
      query: chosen && { versionId: chosen.id },
      headers: range && { range: `bytes=${range.first}-${range.first + range.length - 1}` },
    });
    const version = await this.agree(dialect, reply, () => {
      const found = this.model.read(key, chosen);
      if (range?.first >= bytesIn(found).length) throw new Refusal('range');
      return found;
    });
    if (!version) return;
    const bytes = bytesIn(version);
    const header = (name) => reply.headers[PREFIX[dialect] + name];
    expect([md5(reply.bytes), etagOf(reply), header('meta-label')]).toEqual([
      md5(range ? bytes.subarray(range.first, range.first + range.length) : bytes),
      version.etag,
      version.label,
    ]);
    if (dialect !== 's3') expect(header('hash-crc64ecma')).toBe(crc64Of(bytes));
    if (dialect !== 'oss') expect(header('object-lock-mode')).toBe(version.retention?.mode);
    if (dialect === 's3') expect(header('object-lock-legal-hold') === 'ON').toBe(Boolean(version.hold));
  }

  async list(dialect) {
    const { model } = this;
    const { text } = await this.request(dialect, 'GET', '');
    const current = model.versions.filter((version) => version === model.current(version.key));
    expect(Array.from(text.matchAll(/<Contents>.*?<\/Contents>/gs), ([xml]) => summaryIn(xml))).toEqual(
      current.sort(byKey).map(summaryOf),
    );
  }

  async listVersions(dialect) {
    const { model } = this;
    const { text } = await this.request(dialect, 'GET', '', { query: { versions: '', 'max-keys': 1000 } });
    expect(
      Array.from(text.matchAll(/<(Version|DeleteMarker)>.*?<\/\1>/gs), ([xml]) => [
        ...summaryIn(xml),
        field(xml, 'VersionId'),
        field(xml, 'IsLatest') === 'true',
      ]),
    ).toEqual(
      model.versions
        .toSorted(byKey)
        .map((version) => [...summaryOf(version), version.id, version === model.versionsOf(version.key)[0]]),
    );
  }

  /** After collection every version still reads, and R2 holds the bytes of each piece and no others. */
  async finish() {
    const { gateway, bucket, model } = this;
    await this.wait(2 * DAY);
    // The parts of an upload that was dropped just now wait their turn too.
    await this.wait(20 * MINUTE);
    expect(await usageOf(gateway, bucket)).toMatchObject(await listedUsage(gateway, bucket));
    await this.listVersions('s3');
    for (const version of model.versions) await this.get('s3', version.key, version);
    const open = await this.request('s3', 'GET', '', { query: { uploads: '' } });
    expect(open.all('UploadId').sort()).toEqual(model.uploads.map(({ id }) => id).sort());
    await expectOnlyLiveBlobs(gateway, bucket);
    const owners = [...model.versions, ...model.uploads].flatMap(({ key, pieces, parts }) =>
      [...(pieces ?? parts?.values() ?? [])].filter(({ length }) => length).map(() => key),
    );
    expect((await gateway.blobs(bucket)).map(({ metadata }) => metadata.key).sort()).toEqual(owners.sort());
    // Long enough for every pack to be compacted, and for its old blob to go.
    for (const ms of [8 * DAY, 20 * MINUTE, 3 * DAY, 20 * MINUTE]) await this.wait(ms);
    for (const version of model.versions) await this.get('s3', version.key, version);
    const recorded = await gateway.query(
      bucket,
      "SELECT id FROM writes WHERE piece -> '$.segments[0].pack' IS NOT NULL",
    );
    const inPacks = (await packsOf(gateway, bucket)).flatMap(({ entries }) => entries);
    expect(inPacks.map(({ id }) => id).sort()).toEqual(recorded.map(({ id }) => id).sort());
  }
}
