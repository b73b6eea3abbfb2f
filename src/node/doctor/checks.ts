// Each check returns what it found, or throws what is wrong.
import { createHash, randomBytes } from 'node:crypto';
import * as v from 'valibot';
import { KiB, MiB } from '../../portable/lib/bytes.ts';
import { MINUTE } from '../../portable/lib/time.ts';
import type { DialectName } from '../../portable/model/credentials.ts';
import { NetworkProblem, notPutgate, Refusal } from '../client/failures.ts';
import { headerOf } from '../client/http.ts';
import { Problem } from '../problem.ts';
import { formatDuration, formatSize } from '../terminal/format.ts';
import { explainMismatch } from './mismatch.ts';
import type { Probe } from './probe.ts';
import { checkBytes } from './storage.ts';

const MAX_SKEW_MS = 5 * MINUTE;

export async function checkHealth(probe: Probe): Promise<string> {
  const reply = await probe.unsigned('/_putgate/health');
  if (!v.is(v.object({ status: v.literal('ok') }), reply.json)) throw notPutgate();
  const skew = Math.abs(Date.parse(reply.headers.date ?? '') - Date.now());
  if (skew > MAX_SKEW_MS) {
    throw new Problem(
      `This machine's clock is ${formatDuration(skew)} off the gateway's.`,
      'Set it: signatures carry the time.',
    );
  }
  const ray = headerOf(reply, 'cf-ray');
  return `${probe.gateway.connection.endpoint} answers${ray ? `, through Cloudflare at ${ray.split('-')[1]}` : ''}`;
}

export async function checkAccess(probe: Probe): Promise<string> {
  const { endpoint, credentials } = probe.gateway.connection;
  await probe.prepare().catch((error) => {
    if (error instanceof Refusal && error.code === 'AccessDenied') {
      throw new Problem(
        error.message,
        'Name a bucket that this key can list, write and delete in, with --bucket.',
      );
    }
    throw explainMismatch(error, { host: new URL(endpoint).host, 'x-putgate-shards': '1' });
  });
  return `${credentials.accessKeyId} is accepted`;
}

export async function checkDialect(probe: Probe, dialect: DialectName): Promise<string> {
  const body = randomBytes(64 * KiB);
  const headers = { 'content-md5': createHash('md5').update(body).digest('base64') };
  await probe.put(dialect, { dialect, body, headers });
  checkBytes((await probe.call(dialect, { dialect })).body, body);
  return 'an upload reads back equal';
}

export async function checkHeaders(probe: Probe): Promise<string> {
  const stored = {
    'content-type': 'text/plain',
    'cache-control': 'max-age=7',
    'content-disposition': 'attachment; filename="doctor.txt"',
    'x-amz-meta-mixed': 'Some Words,and/Signs',
    'x-amz-meta-under_score': 'kept',
  };
  const headers = { ...stored, 'user-agent': 'putgate-doctor' };
  const { etag = '' } = (
    await probe.put('headers', { headers, body: Buffer.from('headers') }).catch((error) => {
      throw explainMismatch(error, headers);
    })
  ).headers;
  const reply = await probe.call('headers');
  // The gateway may add no-transform, to keep Cloudflare from compressing.
  const seen = (name: string) => headerOf(reply, name)?.replace(/, no-transform$/, '');
  const changes = Object.entries({ ...stored, etag })
    .filter(([name, value]) => seen(name) !== value)
    .map(([name]) => (seen(name) ? `${name} came back as ${seen(name)}` : `${name} was removed`));
  if (changes.length === 0) return 'they pass unchanged, both ways';
  throw new Problem(
    `A proxy rewrites reply headers: ${changes.join('; ')}.`,
    'Have it pass them on unchanged: clients check them.',
  );
}

export async function checkPaths(probe: Probe): Promise<string> {
  const name = 'a//b c+d%é.txt';
  await probe.put(name, {}).catch((error) => {
    throw explainMismatch(error, {}, name);
  });
  return 'double slashes and escapes pass unchanged';
}

export async function checkCompression(probe: Probe): Promise<string> {
  const body = Buffer.from(
    `<html><body>${'<p>doctor@example.com http://example.com/</p>'.repeat(500)}</body></html>`,
  );
  await probe.put('page.html', { body, headers: { 'content-type': 'text/html' } });
  // In a dialect that does not sign Accept-Encoding, which a proxy may well change.
  const reply = await probe.call('page.html', {
    dialect: 'oss',
    headers: { 'accept-encoding': 'gzip, br, zstd' },
  });
  const encoding = headerOf(reply, 'content-encoding') ?? 'identity';
  const hint = 'Turn that off for this host: clients check the length, ETag and checksum of what they get.';
  if (encoding !== 'identity') throw new Problem(`A proxy compresses replies with ${encoding}.`, hint);
  if (!reply.body.equals(body)) throw new Problem('A proxy rewrites HTML in replies.', hint);
  if (!reply.headers['content-length'])
    throw new Problem('A proxy removes Content-Length from replies.', hint);
  return 'replies come as they were stored';
}

export async function checkBodySize(probe: Probe, largest: number): Promise<string> {
  let passed = 0;
  for (const size of [...[MiB / 2, 4 * MiB].filter((step) => step < largest), largest]) {
    await probe.put(`body-${size}`, { body: Buffer.alloc(size) }).catch((error) => {
      const isCap = error instanceof NetworkProblem || (error instanceof Refusal && error.status === 413);
      if (!isCap) throw error;
      const fate = error instanceof Refusal ? 'was refused with 413' : 'was cut off';
      throw new Problem(
        `A proxy caps request bodies: ${formatSize(size)} ${fate}${passed ? `, and ${formatSize(passed)} passed` : ''}.`,
        "Raise its limit, or keep clients' part size below it.",
      );
    });
    passed = size;
  }
  return `${formatSize(largest)} passes`;
}
