import { describe, expect, test } from 'vitest';
import { postForm } from '../dialects/support/forms.ts';
import { DIALECTS, HOUR, MINUTE, ROOT, useGateway } from '../support/gateway.ts';
import { bytesOf, MiB } from '../support/objects.ts';
import { outcome } from '../support/protocol.ts';
import { limited, presignerOf } from './support.ts';

const gateway = useGateway({ vars: { PUTGATE_SHARDS: '4' }, network: { jitterMs: 8 } });
const FULL = '403 QuotaExceeded';
const LOST = { message: 'Network connection lost.' };
const racers = (run) => Promise.all(Array.from({ length: 32 }, (_, at) => run(at)));
const tally = (outcomes) =>
  Object.fromEntries(
    Object.entries(Object.groupBy(outcomes, String)).map(([name, all]) => [name, all.length]),
  );

describe('races', () => {
  test.each(DIALECTS)('exactly 3 of 32 PUTs fit a budget of 3 files, in %s', async (dialect) => {
    const link = await limited(gateway, { maxFiles: 3 }, dialect);
    const headers = (at) => ({ 'x-test-isolate': `racer ${at % 4}` });
    const outcomes = await racers((at) =>
      outcome(link.call('PUT', `${at}`, { body: 'x', unsigned: headers(at) })),
    );
    expect(tally(outcomes)).toEqual({ 200: 3, [FULL]: 29 });
    expect(await link.keys()).toHaveLength(3);
  });

  test('exactly 3 of 32 fit a total, with PUTs and multipart uploads mixed', async () => {
    const link = await limited(gateway, { maxTotal: 3999 });
    const body = 'x'.repeat(1000);
    const outcomes = await racers(async (at) => {
      if (at % 2) return outcome(link.put(`${at}`, body));
      const upload = await link.start(`${at}`);
      const sent = await outcome(upload.part(1, body));
      return sent === '200' ? outcome(upload.complete()) : sent;
    });
    expect(tally(outcomes)).toEqual({ 200: 3, [FULL]: 29 });
    expect([await outcome(link.put('a', 'x'.repeat(999))), await outcome(link.put('b', 'x'))]).toEqual([
      '200',
      FULL,
    ]);
  });

  test.each(DIALECTS)('a single-use URL and form work once, in %s', async (dialect) => {
    const options = { bucket: await gateway.newBucket(), key: 'once', maxFiles: 1 };
    const url = await presignerOf(gateway, { dialect }).url(options);
    const { fields } = await presignerOf(gateway, { dialect }).form(options);
    const puts = await racers(
      async () => (await fetch(url, { method: 'PUT', body: Buffer.from('x') })).status,
    );
    expect(tally(puts)).toEqual({ 200: 1, 403: 31 });
    const post = () => outcome(postForm(gateway, options.bucket, fields));
    expect([await post(), await post()]).toEqual(['204', FULL]);
  });
});

describe('what counts', () => {
  test('an open upload holds its file and its parts until anyone aborts it', async () => {
    const link = await limited(gateway, { maxFiles: 2, maxTotal: 100 });
    const [first, second] = [await link.start('a'), await link.start('b')];
    expect(await outcome(link.put('c', ''))).toBe(FULL);
    expect(await outcome(first.part(1, 'x'.repeat(60)))).toBe('200');
    const refused = await second.part(1, 'x'.repeat(41));
    expect([refused.code, refused.all('Limit')]).toEqual(['QuotaExceeded', ['maxTotal']]);
    await second.abort();
    expect(await outcome(link.put('c', 'x'.repeat(41)))).toBe(FULL);
    await first.abort(ROOT);
    expect(await outcome(link.put('c', 'x'.repeat(100)))).toBe('200');
  });

  test('a part that is sent again counts once, and one that is left out is given back', async () => {
    const link = await limited(gateway, { maxTotal: 100 });
    const upload = await link.start('a');
    const sent = [];
    for (const [number, size] of [
      [1, 70],
      [2, 30],
      [1, 70],
      [1, 71],
      [1, 60],
    ])
      sent.push(await outcome(upload.part(number, 'x'.repeat(size))));
    expect(sent).toEqual(['200', '200', '200', FULL, '200']);
    for (const _ of [1, 2]) expect(await outcome(upload.complete({ numbers: [1] }))).toBe('200');
    expect([
      await outcome(link.put('b', 'x'.repeat(41))),
      await outcome(link.put('b', 'x'.repeat(40))),
    ]).toEqual([FULL, '200']);
  });

  test('an upload counts whoever starts or completes it', async () => {
    const link = await limited(gateway, { maxFiles: 2 });
    const mine = await link.start('a');
    await mine.part(1, 'x');
    expect(await outcome(mine.complete({ by: ROOT }))).toBe('200');
    const outcomes = [];
    for (const key of ['b', 'c']) {
      const theirs = await link.start(key, { by: ROOT });
      await theirs.part(1, 'x');
      outcomes.push(await outcome(theirs.complete()));
    }
    expect(outcomes).toEqual(['200', FULL]);
  });

  test('appends, copies and replacements count, and a delete gives nothing back', async () => {
    const link = await limited(gateway, { access: 'read-write', maxTotal: 10 });
    const append = (at, body) => outcome(link.put('log', body, { 'x-amz-write-offset-bytes': at }));
    const copy = () => outcome(link.put('copy', undefined, { 'x-amz-copy-source': `${link.bucket}/log` }));
    expect([await append(0, 'ab'), await append(2, 'cd'), await copy(), await copy()]).toEqual([
      '200',
      '200',
      '200',
      FULL,
    ]);
    await link.call('DELETE', 'copy');
    expect([await append(4, 'efg'), await append(4, 'ef')]).toEqual([FULL, '200']);
  });

  test('a long body that cannot fit is refused before it is stored', async () => {
    const link = await limited(gateway, { maxTotal: 3 * MiB });
    expect(await outcome(link.put('a', bytesOf('a', 2 * MiB)))).toBe('200');
    await gateway.control('calls');
    expect(await outcome(link.put('b', bytesOf('b', 2 * MiB)))).toBe(FULL);
    expect(await gateway.control('calls')).not.toContain('BLOBS.put');
  });

  test("another key's token cannot spend a budget by taking its id", async () => {
    const { issueToken, readToken } = await import('../../src/portable/signing/token.ts');
    const link = await limited(gateway, { maxFiles: 1 });
    const { scope, id } = readToken(link.as.sessionToken);
    const as = await issueToken(await gateway.newKey({ account: 'root' }), { scope }, 600, id);
    expect(await outcome(link.call('PUT', 'a', { as }))).toBe('200');
    expect(await outcome(link.put('b', ''))).toBe('200');
  });

  test('a credential with no budget makes the calls of a plain key, and one with a budget one more', async () => {
    const callsOf = async (limits) => {
      const link = await limited(gateway, limits);
      await link.put('warm', 'x', { 'content-type': 'text/plain' });
      await gateway.control('calls');
      expect(await outcome(link.put('a', 'x', { 'content-type': 'text/plain' }))).toBe('200');
      return (await gateway.control('calls')).filter(
        (name) => name.startsWith('SHARDS') || name.startsWith('REGISTRY'),
      );
    };
    expect(await callsOf({ label: 'a', types: ['text/*'], appData: 'b', pickKey: true })).toEqual([
      'SHARDS.commit',
    ]);
    expect(await callsOf({ maxFiles: 5 })).toEqual(['SHARDS.reserveBudget', 'SHARDS.commit']);
  });
});

describe('a share is given back', () => {
  test('after a wrong digest, a failed condition, or a commit that never arrived', async () => {
    const link = await limited(gateway, { maxFiles: 1 });
    await gateway.ok('s3', 'PUT', `${link.bucket}/taken`);
    expect(await outcome(link.put('a', 'x', { 'content-md5': 'A'.repeat(22).concat('==') }))).toBe(
      '400 BadDigest',
    );
    expect(await outcome(link.put('taken', 'x', { 'if-none-match': '*' }))).toBe('412 PreconditionFailed');
    for (const fault of [{ on: 'SHARDS.commit' }, { on: 'SHARDS.reserveBudget', after: true }]) {
      await gateway.inject({ ...fault, error: { message: 'broken' } });
      expect((await link.put('a', 'x')).status).toBe(503);
    }
    expect([await outcome(link.put('a', 'x')), await outcome(link.put('b', 'x'))]).toEqual(['200', FULL]);
  });

  test('but not after a commit whose reply was lost, and a repeated commit counts once', async () => {
    const link = await limited(gateway, { maxFiles: 3 });
    await gateway.inject({ on: 'SHARDS.commit', after: true, error: { message: 'broken' } });
    expect((await link.put('a', 'x')).status).toBe(503);
    for (const on of ['SHARDS.reserveBudget', 'SHARDS.commit'])
      await gateway.inject({ on, after: true, error: { ...LOST, retryable: true } });
    const later = [];
    for (const key of ['b', 'c', 'd']) later.push(await outcome(link.put(key, 'x')));
    expect([later, await link.keys()]).toEqual([
      ['200', '200', FULL],
      ['a', 'b', 'c'],
    ]);
  });

  test('30 seconds after a request stalls before its commit, which then cannot take it', async () => {
    const link = await limited(gateway, { maxFiles: 1 });
    await gateway.inject({ on: 'SHARDS.commit', hold: 'stalled' });
    const stalled = link.put('late', 'x');
    await gateway.held('stalled');
    await gateway.control('crashShards', await gateway.settings(link.bucket));
    expect(await outcome(link.put('a', 'x'))).toBe(FULL);
    await gateway.advance(MINUTE);
    expect(await outcome(link.put('a', 'x'))).toBe('200');
    await gateway.release('stalled');
    expect((await stalled).status).toBe(503);
    expect(await link.keys()).toEqual(['a']);
  });

  test('by an upload whose id never reached the client, when its key is started again', async () => {
    const link = await limited(gateway, { maxFiles: 1 });
    await link.start('a');
    await gateway.advance(6000);
    expect([
      await outcome((await link.start('b')).reply),
      await outcome((await link.start('a')).reply),
    ]).toEqual([FULL, '200']);
  });

  test('by an upload that has been idle for an hour, but only when the room is needed', async () => {
    const link = await limited(gateway, { maxFiles: 3 });
    const [resumed, left] = [await link.start('resumed'), await link.start('left')];
    await left.part(1, 'x');
    await gateway.advance(1.1 * HOUR);
    expect([await outcome(link.put('a', '')), await outcome(resumed.part(1, 'x'))]).toEqual(['200', '200']);
    expect([await outcome(link.put('b', '')), await outcome(link.put('c', ''))]).toEqual(['200', FULL]);
    expect([await outcome(left.complete()), await outcome(resumed.complete())]).toEqual([
      '404 NoSuchUpload',
      '200',
    ]);
  });
});
