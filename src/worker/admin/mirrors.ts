import { quote } from '../../portable/lib/text.ts';
import { hasDotSegment } from '../../portable/lib/uri.ts';
import type { AdminInput, MirrorStatus, MirrorSummary } from '../../portable/model/admin.ts';
import type { BucketSettings } from '../../portable/model/bucket.ts';
import { fail } from '../../portable/model/errors.ts';
import { randomId } from '../../portable/model/ids.ts';
import { MAX_MIRRORS, type Mirror, PROBLEMS_SHOWN, readThroughOf } from '../../portable/model/mirror.ts';
import { shardsOf } from '../catalog/stubs.ts';
import { Origin } from '../mirror/origin.ts';
import { notAdded, probeWriting } from '../mirror/probe.ts';
import { OriginReader, readStamp } from '../read-through/origin-reader.ts';
import { probeReading } from '../read-through/probe.ts';
import type { HandlersOf } from './handler.ts';
import { retryDeliveries } from './retry.ts';

const summary = ({ id: _, sealedSecret: __, backfills: ___, ...shown }: Mirror): MirrorSummary => shown;

const named = (bucket: BucketSettings, name: string): Mirror =>
  bucket.mirrors.find((mirror) => mirror.name === name) ??
  fail('NoSuchEntity', `The bucket has no mirror ${name}. See: putgate mirror list ${bucket.name}`);

const chosen = (bucket: BucketSettings, name: string | undefined): Mirror[] =>
  name ? [named(bucket, name)] : bucket.mirrors;

function parseEndpoint(endpoint: string): string {
  const url = URL.parse(endpoint);
  if (url && /^https?:$/.test(url.protocol) && !url.username && !url.search && !url.hash) {
    return url.origin + url.pathname.replace(/\/+$/, '');
  }
  return fail(
    'InvalidArgument',
    `The endpoint must be a URL like https://s3.eu-west-1.amazonaws.com, not ${quote(url?.username ? 'one with a password' : endpoint)}.`,
  );
}

function checkReading(
  bucket: BucketSettings,
  input: Omit<AdminInput<'mirror.add'>, 'bucket' | 'secretAccessKey'>,
): void {
  const other = input.readThrough && readThroughOf(bucket);
  if (other)
    fail('InvalidArgument', `The bucket already reads through ${other.name}, and can have one such mirror.`);
  if (!input.readOnly) return;
  if (!input.readThrough)
    fail('InvalidArgument', '--read-only needs --read-through, or the mirror would do nothing.');
  const writing = (['wait', 'deletes', 'acls', 'backfill'] as const).filter((option) => input[option]);
  if (writing.length)
    fail(
      'InvalidArgument',
      `--read-only never writes to the origin, so leave out --${writing.join(' and --')}.`,
    );
}

function total(name: string, shards: MirrorStatus[]): MirrorStatus {
  const sum = (count: (shard: MirrorStatus) => number) =>
    shards.reduce((all, shard) => all + count(shard), 0);
  const oldest = shards.flatMap((shard) => shard.oldestAt ?? []);
  return {
    name,
    backlog: sum((shard) => shard.backlog),
    oldestAt: oldest.length ? Math.min(...oldest) : undefined,
    refused: sum((shard) => shard.refused),
    skipped: sum((shard) => shard.skipped),
    problems: shards.flatMap((shard) => shard.problems).slice(0, PROBLEMS_SHOWN),
    lastError: shards.flatMap((shard) => shard.lastError ?? []).sort((a, b) => b.at - a.at)[0],
    reviewingAcls: shards.some((shard) => shard.reviewingAcls) || undefined,
    backfill: shards[0]?.backfill && {
      queued: sum((shard) => shard.backfill?.queued ?? 0),
      scanning: shards.some((shard) => shard.backfill?.scanning),
    },
  };
}

export const MIRROR_COMMANDS: HandlersOf<'mirror'> = {
  async 'mirror.add'({ directory, master }, { bucket: name, secretAccessKey, backfill, ...input }) {
    const bucket = await directory.freshBucket(name);
    if (bucket.mirrors.some((mirror) => mirror.name === input.name)) {
      fail(
        'InvalidArgument',
        `The bucket already has a mirror ${input.name}. Remove it, or choose another name.`,
      );
    }
    if (bucket.mirrors.length >= MAX_MIRRORS)
      fail('InvalidArgument', `A bucket can have ${MAX_MIRRORS} mirrors at most.`);
    checkReading(bucket, { ...input, backfill });
    // The prefix's last segment runs on into the rest of a key.
    if (hasDotSegment(`${input.prefix}name`))
      fail('InvalidArgument', 'The prefix has a "." or ".." segment, so no key under it could be sent.');
    const id = randomId();
    const sealedSecret = await master.seal(secretAccessKey, `mirror ${id}`);
    const mirror = {
      ...input,
      endpoint: parseEndpoint(input.endpoint),
      id,
      sealedSecret,
      backfills: Number(backfill),
    };
    const origin = new Origin(mirror, secretAccessKey);
    if (mirror.readThrough)
      await probeReading(new OriginReader(origin, [await readStamp(bucket)])).catch(
        notAdded('list and read'),
      );
    if (!mirror.readOnly) await probeWriting(origin).catch(notAdded('write'));
    await directory.changeBucket(bucket, { mirrors: [...bucket.mirrors, mirror] }, bucket.epoch);
    return summary(mirror);
  },

  'mirror.list': async ({ directory }, input) =>
    (await directory.freshBucket(input.bucket)).mirrors.map(summary),

  async 'mirror.status'({ env, directory }, input) {
    const bucket = await directory.freshBucket(input.bucket);
    const status = async (mirror: Mirror) =>
      total(
        mirror.name,
        await Promise.all(shardsOf(env, bucket).map((shard) => shard('mirrorStatus', mirror))),
      );
    return Promise.all(chosen(bucket, input.name).map(status));
  },

  async 'mirror.retry'({ env, directory }, input) {
    const bucket = await directory.freshBucket(input.bucket);
    return retryDeliveries(env, bucket, chosen(bucket, input.name));
  },

  async 'mirror.backfill'({ directory }, input) {
    const bucket = await directory.freshBucket(input.bucket);
    const mirror = named(bucket, input.name);
    if (mirror.readOnly)
      fail('InvalidRequest', `The mirror ${mirror.name} is read-only, so nothing is sent to it.`);
    const mirrors = bucket.mirrors.map((other) =>
      other === mirror ? { ...mirror, backfills: mirror.backfills + 1 } : other,
    );
    await directory.changeBucket(bucket, { mirrors }, bucket.epoch);
    return summary(mirror);
  },

  async 'mirror.remove'({ directory }, input) {
    const bucket = await directory.freshBucket(input.bucket);
    const mirror = named(bucket, input.name);
    await directory.changeBucket(
      bucket,
      { mirrors: bucket.mirrors.filter((other) => other !== mirror) },
      bucket.epoch,
    );
    return summary(mirror);
  },
};
