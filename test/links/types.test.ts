import { describe, expect, test } from 'vitest';
import { FILENAME } from '../../src/portable/presign/index.ts';
import { postForm } from '../dialects/support/forms.ts';
import { DIALECTS, ROOT, useGateway } from '../support/gateway.ts';
import { bytesOf, MiB } from '../support/objects.ts';
import { outcome } from '../support/protocol.ts';
import { COS_REGION, cosClient } from '../support/sdks.ts';
import { limited, PDF, PROGRAM, png, presignerOf } from './support.ts';

const gateway = useGateway();
const DENIED = '403 AccessDenied';
const typeOf = async (bucket, key) =>
  (await gateway.ok('s3', 'HEAD', `${bucket}/${key}`)).headers['content-type'];

const SVG = '<?xml version="1.0"?><svg xmlns="http://www.w3.org/2000/svg"><script>alert(1)</script></svg>';
const ZIP = Buffer.concat([Buffer.from('504b0304140000000000', 'hex'), Buffer.alloc(60)]);
const OLD_OFFICE = Buffer.concat([Buffer.from('d0cf11e0a1b11ae1', 'hex'), Buffer.alloc(600)]);
const DOCX = 'application/vnd.openxmlformats-officedocument.wordprocessingml.document';
const UNKNOWN = Buffer.from('0102030405060708090a', 'hex');
const TIFF = Buffer.concat([Buffer.from('49492a0000800000', 'hex'), Buffer.alloc(40_000)]);
const WAV = Buffer.from('RIFF\x24\0\0\0WAVEfmt \x10\0\0\0', 'latin1');

test.each([
  ['a PNG', 'image/*', 'image/png', png(), '200'],
  ['a PNG with much before its pixels', 'image/png', 'IMAGE/PNG; q=1', png({ padding: 2 * MiB }), '200'],
  ['a TIFF with its directory at the end', 'image/*', 'image/tiff', TIFF, '200'],
  ['a PNG that is called a JPEG', 'image/*', 'image/jpeg', png(), '200'],
  ['the same where only JPEGs may go', 'image/jpeg', 'image/jpeg', png(), DENIED],
  ['a PNG that is called HTML', 'image/*', 'text/html', png(), DENIED],
  ['a list of types', 'image/*', 'image/png;a=b,text/html', png(), DENIED],
  ['a program that is called a PNG', 'image/*', 'image/png', PROGRAM, DENIED],
  ['a long one', 'image/*', 'image/png', Buffer.concat([PROGRAM, bytesOf('a', 2 * MiB)]), DENIED],
  ['HTML that is called a PNG', 'image/*', 'image/png', '<script>alert(1)</script>', DENIED],
  ['a made-up kind of image', 'image/*', 'image/x-made-up', UNKNOWN, DENIED],
  ['an empty image', 'image/*', 'image/png', '', DENIED],
  ['an SVG that was not asked for by name', 'image/*', 'image/svg+xml', SVG, DENIED],
  ['an SVG that was', 'image/svg+xml', 'image/svg+xml', SVG, '200'],
  ['a PDF', 'image/*,application/pdf', 'application/pdf', PDF, '200'],
  ['a PDF that is called text', 'text/*', 'text/plain', PDF, DENIED],
  ['a program that is called text', 'text/*', 'text/plain', PROGRAM, DENIED],
  ['a table that starts like a bitmap', 'text/csv', 'text/csv', 'BMI,age\r\n22.5,40\r\n', '200'],
  ['a table in UTF-16', 'text/csv', 'text/csv', Buffer.from('\ufeffa\tb\r\n', 'utf16le'), '200'],
  ['a table in a code page', 'text/csv', 'text/csv', Buffer.from('caf\xe9;1\r\n', 'latin1'), '200'],
  ['a Word file, which is a ZIP', DOCX, DOCX, ZIP, '200'],
  ['an old Word file', 'application/msword', 'application/msword', OLD_OFFICE, '200'],
  ['a program that is called one', 'application/msword', 'application/msword', PROGRAM, DENIED],
  ["a browser's name for WAV", 'audio/x-wav', 'audio/wav', WAV, '200'],
  ['a format with no signature, by name', 'application/x-game', 'application/x-game', UNKNOWN, '200'],
])('%s', async (_, types, contentType, body, expected) => {
  const link = await limited(gateway, { types: types.split(',') });
  expect(await outcome(link.put('file', body, { 'content-type': contentType }))).toBe(expected);
  expect(await link.keys()).toEqual(expected === '200' ? ['file'] : []);
  if (expected !== '200') expect(await gateway.blobs(link.bucket)).toEqual([]);
});

test('a refusal names what is allowed and what was found', async () => {
  const link = await limited(gateway, { types: ['image/*'] });
  expect((await link.put('a', PDF)).message).toBe(
    'The credential may only upload image/*, and its first bytes are those of application/pdf.',
  );
});

test.each(DIALECTS)('%s: a URL and a form check the bytes, and store a PNG as a PNG', async (dialect) => {
  const options = { bucket: await gateway.newBucket(), types: ['image/*'] };
  const presigner = presignerOf(gateway, { dialect });
  const url = await presigner.url({ ...options, key: 'by-url' });
  const { fields } = await presigner.form({ ...options, key: `by-form/${FILENAME}` });
  const both = async (body) => {
    const form = new FormData();
    for (const [name, value] of Object.entries(fields)) form.append(name, value);
    form.append('file', new Blob([body]), 'a');
    const posted = await fetch(`${gateway.url}/${options.bucket}`, { method: 'POST', body: form });
    return [(await fetch(url, { method: 'PUT', body })).status, posted.status];
  };
  expect(await both(PROGRAM)).toEqual([403, 403]);
  for (const padding of [0, 2 * MiB]) {
    expect(await both(png({ padding }))).toEqual([200, 204]);
    for (const key of ['by-url', 'by-form/a']) expect(await typeOf(options.bucket, key)).toBe('image/png');
  }
});

test('parts, appends and copies are no way round', async () => {
  const link = await limited(gateway, { types: ['image/*'], access: 'read-write' });
  const headers = { 'content-type': 'image/png' };
  expect(await outcome((await link.start('a', { headers: { 'content-type': 'text/html' } })).reply)).toBe(
    DENIED,
  );
  const upload = await link.start('a', { headers });
  expect([await outcome(upload.part(1, PROGRAM)), await outcome(upload.part(2, PROGRAM))]).toEqual([
    DENIED,
    '200',
  ]);
  for (const by of [link.as, ROOT]) expect(await outcome(upload.complete({ by }))).toBe('400 InvalidPart');
  await upload.part(1, png());
  expect(await outcome(upload.complete({ numbers: [1] }))).toBe('200');
  expect(await outcome(link.put('a', 'x', { 'x-amz-write-offset-bytes': png().length }))).toBe(DENIED);
  await gateway.ok('s3', 'PUT', `${link.bucket}/program`, { body: PROGRAM, headers });
  expect(await outcome(link.put('b', undefined, { 'x-amz-copy-source': `${link.bucket}/program` }))).toBe(
    DENIED,
  );
});

describe('a key that the gateway picks', () => {
  const PICKED = /^in\/[0-9a-f]{36}\.png$/;

  test.each(DIALECTS)('%s: each PUT and form gets a new one, and is told it', async (dialect) => {
    const link = await limited(gateway, { prefix: 'in/', pickKey: true }, dialect);
    const options = { bucket: link.bucket, key: 'in/cat.png', pickKey: true };
    const { fields } = await presignerOf(gateway, { dialect }).form({
      ...options,
      fields: { success_action_status: '201' },
    });
    const posted = await postForm(gateway, link.bucket, fields);
    const byUrl = await fetch(await presignerOf(gateway, { dialect }).url(options), { method: 'PUT' });
    const told = [
      (await link.put('in/deep/Cat.PNG', 'a')).headers['x-putgate-key'],
      (await link.put('in/deep/Cat.PNG', 'b')).headers['x-putgate-key'],
      byUrl.headers.get('x-putgate-key'),
      ...posted.all('Key'),
    ];
    expect(told).toEqual(Array(4).fill(expect.stringMatching(PICKED)));
    expect(await link.keys()).toEqual(told.sort());
    expect(await outcome(link.put('out/cat.png', 'a'))).toBe(DENIED);
  });

  test("a copy onto its own name is a new object, without its source's ACL", async () => {
    const link = await limited(gateway, { prefix: 'in/', pickKey: true, access: 'read-write' }, 'oss');
    const headers = { 'x-oss-object-acl': 'public-read' };
    await gateway.ok('oss', 'PUT', `${link.bucket}/in/cat.png`, { headers, body: 'x' });
    const copy = await link.put('in/cat.png', undefined, {
      'x-oss-copy-source': `/${link.bucket}/in/cat.png`,
    });
    const key = copy.headers['x-putgate-key'];
    expect([copy.status, key]).toEqual([200, expect.stringMatching(PICKED)]);
    const read = async (name) => (await fetch(`${gateway.url}/${link.bucket}/${name}`)).status;
    expect([await read('in/cat.png'), await read(key)]).toEqual([200, 403]);
  });

  test('an SDK sends its parts under the name that it knows', async () => {
    const link = await limited(gateway, { prefix: 'in/', pickKey: true, maxFiles: 1 });
    const cos = cosClient(gateway.url, link.as);
    const at = { Bucket: link.bucket, Region: COS_REGION, Key: 'in/cat.png' };
    const { UploadId, Key } = await cos.multipartInit(at);
    const { ETag } = await cos.multipartUpload({ ...at, UploadId, PartNumber: 1, Body: png() });
    const done = await cos.multipartComplete({ ...at, Key, UploadId, Parts: [{ PartNumber: 1, ETag }] });
    expect([Key, done.Key, ...(await link.keys())]).toEqual([expect.stringMatching(PICKED), Key, Key]);
  });
});
