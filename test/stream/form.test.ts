import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { MAX_FORM_FIELDS, readForm } from '../../src/worker/stream/form.ts';
import { encodeForm, FILENAME, postForm, signPolicy } from '../dialects/support/forms.ts';
import { useGateway } from '../support/gateway.ts';
import { send } from '../support/http.ts';
import { policyOf, SEED, scaled } from '../support/objects.ts';
import { openRequest, outcome, sub } from '../support/protocol.ts';

const gateway = useGateway();
const TYPE = 'multipart/form-data; boundary=edge';
const part = (disposition, content, more = '') =>
  `--edge\r\nContent-Disposition: form-data; ${disposition}\r\n${more}\r\n${content}\r\n`;
const filePart = (content, more) => part('name="file"; filename="a.txt"', content, more);
const END = '--edge--\r\n';

/** Like a request's body, it reuses its memory: a block is spoiled once the next is asked for. */
async function* inBlocks(bytes, cuts) {
  for (const [at, start] of [0, ...cuts].entries()) {
    const block = new Uint8Array(bytes.subarray(start, cuts[at]));
    if (block.length) yield block;
    block.fill(0xff);
  }
}

async function read(body, cuts = [], type = TYPE) {
  try {
    const { fields, file } = await readForm(inBlocks(Buffer.from(body), cuts), type);
    let content = '';
    for await (const block of file.blocks) content += Buffer.from(block).toString('latin1');
    return { fields: Object.fromEntries(fields), name: file.name, content };
  } catch (error) {
    if (!error.kind) throw error;
    return error.kind;
  }
}

/** A text after up to four edits, each of which replaces a few characters with a token. */
const mutated = (text, tokens) =>
  fc
    .array(fc.tuple(fc.noBias(fc.nat(text.length)), fc.nat(6), fc.constantFrom('', ...tokens)), {
      minLength: 1,
      maxLength: 4,
    })
    .map((edits) =>
      edits.reduce((now, [at, cut, token]) => now.slice(0, at) + token + now.slice(at + cut), text),
    );
const FRAMING = [
  '\r',
  '\n',
  '\r\n',
  '\r\n--edge',
  '--',
  '"',
  '\\',
  ';',
  ':',
  '=',
  '\0',
  '\xff',
  FILENAME,
  END,
];
const check = (runs, ...property) =>
  fc.assert(fc.asyncProperty(...property), { seed: SEED, numRuns: scaled(runs), endOnFailure: true });

describe('the reader', () => {
  test("gives back what Node's FormData encoded, at every split point and a byte at a time", async () => {
    const content = '\r\r\n\r\n-\r\n--\r\n------formdata-\0\xff\r';
    const fields = { key: '猫 "a"\r\n--', empty: '' };
    const file = new File([Buffer.from(content, 'latin1')], 'a "b"; name="c".txt');
    const { type, body } = await encodeForm([...Object.entries(fields), ['file', file], ['submit', 'Go']]);
    const points = [...body.keys()];
    for (const cuts of [...points.map((at) => [at]), points])
      expect(await read(body, cuts, type), `cut at ${cuts}`).toEqual({ fields, name: file.name, content });
  });

  test('refuses a body that ends at any point before its last boundary does', async () => {
    const body = `${part('name="key"', 'a')}${filePart('b')}${part('name="submit"', 'Go')}--edge--`;
    for (let end = 0; end < body.length; end++)
      expect(await read(body.slice(0, end)), `${end} bytes`).toBe('MalformedPOSTRequest');
    expect(await read(body)).toMatchObject({ content: 'b' });
  });

  test.each([
    ['a preamble and an epilogue', `hello\r\n${filePart('b')}${END}bye`, { content: 'b' }],
    ['padding after a boundary', `${filePart('b').replace('edge', 'edge \t')}${END}`, { content: 'b' }],
    ['an empty file', filePart('') + END, { content: '' }],
    ['bare parameters in any case', part('filename=a.txt; NAME=File', 'b') + END, { name: 'a.txt' }],
    ['an escaped quote', part('name="file"; filename="a\\"b"', '') + END, { name: 'a"b' }],
    ['a binary part', filePart('b', 'Content-Transfer-Encoding: binary\r\n') + END, { content: 'b' }],
  ])('reads %s', async (_, body, expected) => {
    expect(await read(body)).toMatchObject(expected);
  });

  test.each([
    ['a part without a name', part('filename="a"', '') + END],
    ['a boundary inside the file', filePart('a\r\n--edges') + END],
    ['an encoded part', filePart('Yg==', 'Content-Transfer-Encoding: base64\r\n') + END],
    ['a field that is not UTF-8', Buffer.from(part('name="a"', '\xff') + filePart('') + END, 'latin1')],
    ['too much before the file', part('name="a"', 'a'.repeat(MAX_FORM_FIELDS)) + filePart('') + END],
    ['too much after the file', filePart('') + END + 'a'.repeat(MAX_FORM_FIELDS)],
    ['endless headers', filePart('', 'a: b\r\n'.repeat(MAX_FORM_FIELDS)) + END],
  ])('refuses %s', async (_, body) => {
    expect(await read(body)).toBe('MalformedPOSTRequest');
  });

  test('reads or refuses a damaged form alike, however it is split', async () => {
    const body = part('name="key"', 'a') + filePart('b\r\n--edg') + part('name="submit"', 'Go') + END;
    const cuts = fc.uniqueArray(fc.nat(body.length)).map((points) => points.sort((a, b) => a - b));
    await check(2000, mutated(body, FRAMING), cuts, async (text, points) => {
      const bytes = Buffer.from(text, 'latin1');
      expect(await read(bytes, points)).toEqual(await read(bytes));
    });
  });
});

describe('in the gateway', () => {
  /** Gives a function that checks a reply against what the bucket has gained, and the statuses that it saw. */
  function auditor(bucket) {
    const statuses = new Set();
    let accepted = 0;
    async function audit(reply) {
      statuses.add(reply.status);
      expect([200, 201, 204, 400, 403, 501], reply.text).toContain(reply.status);
      if (reply.status < 300) accepted++;
      const versions = await gateway.ok('s3', 'GET', bucket, {
        query: { versions: '', 'encoding-type': 'url' },
      });
      expect(versions.all('VersionId')).toHaveLength(accepted);
      if (reply.status >= 300) return;
      await gateway.ok('s3', 'GET', decodeURIComponent(reply.headers.location.slice(gateway.url.length + 1)));
    }
    return { audit, statuses };
  }

  async function openBucket() {
    const bucket = await gateway.newBucket({ versioning: 'Enabled' });
    await gateway.ok('s3', 'PUT', bucket, sub('policy', policyOf(bucket, 'Allow', 's3:PutObject')));
    return bucket;
  }

  test('a damaged form is stored or refused, and never breaks the gateway', async () => {
    const bucket = await openBucket();
    const { audit, statuses } = auditor(bucket);
    const fields = {
      key: `folder/${FILENAME}`,
      'content-disposition': `attachment; filename="${FILENAME}"`,
      'x-amz-meta-note': 'a value that is long enough to be hit',
      success_action_status: '201',
    };
    const parts = Object.entries(fields).map(([name, value]) => part(`name="${name}"`, value));
    await check(120, mutated(parts.join('') + filePart('content') + END, FRAMING), async (text) => {
      const request = { method: 'POST', path: `/${bucket}`, headers: { 'content-type': TYPE } };
      await audit(await send(gateway.url, { ...request, body: Buffer.from(text, 'latin1') }));
    });
    expect([...statuses]).toEqual(expect.arrayContaining([201, 400]));
  });

  test('so is a damaged policy with a good signature', async () => {
    const bucket = await gateway.newBucket({ versioning: 'Enabled' });
    const { audit, statuses } = auditor(bucket);
    const conditions = [
      { bucket },
      ['starts-with', '$key', 'in/'],
      ['not-in', '$key', ['in/one', 'in/two']],
      ['content-length-range', 1, 100],
    ];
    const text = JSON.stringify({ expiration: '2100-01-01T00:00:00.000Z', conditions });
    const tokens = ['"', '\\', '$', ',', '[', ']', '{', '}', '9', '-', '\\ud800', '__proto__'];
    // Edits of the text seldom leave JSON, so half of the cases swap one value for another instead.
    const values = [...text.matchAll(/(?<=[[,:])("[^"]*"|\d+)(?=[,\]}])/g)];
    const swapped = fc
      .tuple(fc.constantFrom(...values), fc.jsonValue({ maxDepth: 2 }))
      .map(
        ([{ index, 0: old }, value]) =>
          text.slice(0, index) + JSON.stringify(value) + text.slice(index + old.length),
      );
    await check(120, fc.oneof(mutated(text, tokens), swapped), async (document) => {
      await audit(await postForm(gateway, bucket, { key: 'in/a', ...signPolicy(document) }));
    });
    expect([...statuses]).toEqual(expect.arrayContaining([204, 400, 403]));
  });

  test('a refusal does not wait for the rest of the file', async () => {
    const bucket = await gateway.newBucket();
    const conditions = [{ bucket }, { key: 'a' }, ['content-length-range', 0, 1000]];
    const signed = {
      key: 'a',
      ...signPolicy(JSON.stringify({ expiration: '2100-01-01T00:00:00Z', conditions })),
    };
    for (const [fields, expected] of [
      [signed, '400 EntityTooLarge'],
      [{ key: 'a' }, '403 AccessDenied'],
    ]) {
      const headers = { host: 'localhost', 'content-type': TYPE, 'content-length': 2 ** 30 };
      const { socket, reply } = openRequest(gateway.url, { method: 'POST', path: `/${bucket}`, headers });
      const parts = Object.entries(fields).map(([name, value]) => part(`name="${name}"`, value));
      socket.write(parts.join('') + filePart('a'.repeat(100_000)));
      expect(await outcome(reply())).toBe(expected);
    }
    expect(await gateway.blobs(bucket)).toEqual([]);
  });
});
