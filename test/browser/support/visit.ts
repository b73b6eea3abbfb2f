// A visitor with a share link.

import { randomBytes } from 'node:crypto';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished } from 'vitest';
import { Presigner } from '../../../src/portable/presign/index.ts';
import { until } from '../../support/faults.ts';
import { ROOT } from '../../support/gateway.ts';
import { MiB, sha256 } from '../../support/objects.ts';
import { startNetwork } from './network.ts';

export { MiB, sha256, until as eventually };
export const textFile = (name, text = name) => ({ name, mimeType: 'text/plain', buffer: Buffer.from(text) });

export function fileOnDisk(name, size) {
  const folder = mkdtempSync(join(tmpdir(), 'putgate-browser-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const bytes = randomBytes(size);
  writeFileSync(join(folder, name), bytes);
  return { path: join(folder, name), sha256: sha256(bytes) };
}

/** Makes a bucket and a link to its `inbox/`. The page is not opened yet. */
export async function share(gateway, page, { as = ROOT, ...grant } = {}) {
  const bucket = grant.bucket ?? (await gateway.newBucket({ as }));
  const network = await startNetwork(gateway.url);
  const presigner = new Presigner({ endpoint: network.url, ...as });
  const link = await presigner.shareLink({ bucket, prefix: 'inbox/', ...grant });
  const faults = [];
  page.on('pageerror', (error) => faults.push(error.message));
  page.on(
    'console',
    (line) => /Content.Security.Policy|Trusted/i.test(line.text()) && faults.push(line.text()),
  );
  onTestFinished(() => expect(faults).toEqual([]));
  const list = async (query) => (await gateway.ok('s3', 'GET', bucket, { query })).all('Key');
  return {
    page,
    bucket,
    network,
    link,
    async open() {
      await page.goto(link);
      await page.getByRole('button', { name: 'Choose files' }).waitFor();
    },
    add: (files) => page.locator('input[type=file]:not([webkitdirectory])').first().setInputFiles(files),
    button: (name) => page.getByRole('button', { name, exact: true }),
    // From its start, or "12 files uploaded" would pass for "2 files uploaded".
    expectStatus: (text) => until(() => page.locator('#status').textContent()).toMatch(RegExp(`^${text}`)),
    expectNotice: (text) => until(() => page.locator('#notices').textContent()).toContain(text),
    keys: () => list({}),
    unfinished: () => list({ uploads: '' }),
    read: (name) => gateway.ok('s3', 'GET', `${bucket}/inbox/${name}`),
  };
}
