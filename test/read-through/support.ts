import { afterAll, afterEach, beforeAll, expect } from 'vitest';
import { mirrorInput, startRelay } from '../mirror/support.ts';
import { until } from '../support/faults.ts';

export const READ_ONLY = { name: 'old', readThrough: true, readOnly: true };

/** A relay before `origin`, through which `front` reads. The two can be one gateway. */
export function useOrigin(front, origin = front) {
  const link = {
    /** A new bucket that reads through a new one at the origin, which holds `objects`. */
    async bucketOver(objects = {}, { mirror, bucket: settings } = {}) {
      const [bucket, remote] = [await front.newBucket(settings), await origin.newBucket()];
      for (const [key, body] of Object.entries(objects))
        await origin.ok('s3', 'PUT', `${remote}/${key}`, { body });
      await front.admin(
        'mirror.add',
        mirrorInput(bucket, link.relay.url, remote, { ...READ_ONLY, ...mirror }),
      );
      link.relay.seen.length = 0;
      return { bucket, remote };
    },
    /** The requests for objects' bytes since the last bucket was made. */
    downloads: () => link.relay.seen.filter(({ method, url }) => method === 'GET' && !url.includes('?')),
  };
  beforeAll(async () => {
    link.relay = await startRelay(origin.url);
  });
  afterEach(() => {
    link.relay.intercept = undefined;
  });
  afterAll(() => link.relay.stop());
  return link;
}

/** The keys that the bucket itself holds. */
export const storedKeys = async (gateway, bucket) =>
  (await gateway.query(bucket, 'SELECT DISTINCT key FROM versions WHERE object IS NOT NULL'))
    .map(({ key }) => key)
    .sort();

/** Every key and common prefix, a page after another, in the order of the pages. */
export async function listAll(gateway, bucket, query = {}, dialect = 's3') {
  const names = [];
  for (let marker = '', pages = 0; marker !== undefined; pages++) {
    expect(pages).toBeLessThan(200);
    const page = await gateway.ok(dialect, 'GET', bucket, { query: { ...query, ...(marker && { marker }) } });
    const prefixes = Array.from(page.text.matchAll(/<CommonPrefixes><Prefix>(.*?)</g), ([, name]) => name);
    const shown = [...page.all('Key'), ...prefixes];
    expect(shown.length).toBeLessThanOrEqual(query['max-keys'] ?? 1000);
    names.push(...shown.sort(byBytes));
    [marker] = page.all('NextMarker');
  }
  return names;
}

export const byBytes = (a, b) => Buffer.compare(Buffer.from(a), Buffer.from(b));

/** What a listing of these keys shows, worked out apart from the gateway. */
export function expectedListing(keys, { prefix = '', delimiter = '' }) {
  const names = keys
    .filter((key) => key.startsWith(prefix))
    .map((key) => {
      const at = delimiter ? key.indexOf(delimiter, prefix.length) : -1;
      return at < 0 ? key : key.slice(0, at + delimiter.length);
    });
  return [...new Set(names)].sort(byBytes);
}

export const importStatus = (gateway, bucket) => gateway.admin('import.status', { bucket, name: 'old' });

export async function importEnded(gateway, bucket) {
  await until(async () => {
    const { phase, error } = await importStatus(gateway, bucket);
    return error ?? phase;
  }).toBe('done');
  const { problems } = await gateway.admin('import.problems', { bucket, name: 'old' });
  return { ...(await importStatus(gateway, bucket)), problems };
}

export async function importAll(gateway, bucket, options) {
  await gateway.admin('import.start', { bucket, name: 'old', ...options });
  return importEnded(gateway, bucket);
}

export const removeMirror = (gateway, bucket) => gateway.admin('mirror.remove', { bucket, name: 'old' });
