// The `aws-chunked` decoder, against an encoder written from Amazon's "Transferring payload in multiple chunks".
import { Buffer } from 'node:buffer';
import { createHash } from 'node:crypto';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { unframe } from '../../src/worker/dialects/s3/chunked.ts';
import { cutAt, drain } from './support.ts';

const sha256 = (bytes) => createHash('sha256').update(bytes).digest('hex');
const TRAILER = { name: 'x-amz-checksum-crc32', value: 'DUoRhQ==' };
// Stands in for SigV4, whose own chain is checked against Amazon's published one.
const CHAIN = {
  seed: sha256('seed'),
  chunk: (previous, hash) => sha256(`chunk ${previous} ${hash}`),
  trailer: (previous, hash) => sha256(`trailer ${previous} ${hash}`),
};

function encode(chunks, { signed, trailer }) {
  const parts = [];
  let signature = CHAIN.seed;
  for (const chunk of [...chunks, '']) {
    signature = CHAIN.chunk(signature, sha256(chunk));
    parts.push(`${chunk.length.toString(16)}${signed ? `;chunk-signature=${signature}` : ''}\r\n`);
    if (chunk.length) parts.push(chunk, '\r\n');
  }
  const line = `${TRAILER.name}:${TRAILER.value}`;
  if (trailer) parts.push(`${line}\r\n`);
  if (trailer && signed)
    parts.push(`x-amz-trailer-signature:${CHAIN.trailer(signature, sha256(`${line}\n`))}\r\n`);
  return Buffer.concat([...parts, '\r\n'].map((part) => Buffer.from(part)));
}

async function decode(body, cuts, size, { signed, trailer }) {
  let value;
  const receive = (given) => {
    value = given;
  };
  const framing = { size, chain: signed && CHAIN, trailer: trailer && { name: TRAILER.name, receive } };
  const { bytes, error } = await drain(unframe(cutAt(body, cuts), framing));
  return error ? (error.kind ?? error) : { payload: bytes.toString('hex'), value };
}

// The payload looks like framing, and has bytes that are not text.
const CHUNKS = ['0\r\n\r\n', '\n', '\xff\x00\r\n5;chunk-signature=\r'].map((text) =>
  Buffer.from(text, 'latin1'),
);
const SIZE = Buffer.concat(CHUNKS).length;
const REFUSALS = ['IncompleteBody', 'MalformedTrailerError', 'SignatureDoesNotMatch'];

describe.each([
  ['signed chunks', { signed: true }],
  ['a signed trailer', { signed: true, trailer: true }],
  ['an unsigned trailer', { trailer: true }],
])('with %s', (_, mode) => {
  const body = encode(CHUNKS, mode);
  const places = [...body.keys()];
  const decoded = (chunks) => ({
    payload: Buffer.concat(chunks).toString('hex'),
    value: mode.trailer && TRAILER.value,
  });

  test('the payload comes out whole at every split, and a byte at a time', async () => {
    for (const cuts of [places, ...places.flatMap((at) => [[at], [at, at + 1], [at, at + 2]])])
      for (const size of [SIZE, undefined])
        expect(await decode(body, cuts, size, mode), `cut at ${cuts}`).toEqual(decoded(CHUNKS));
  });

  test('so does any payload, in any chunks, cut anywhere', () => {
    const chunks = fc.array(fc.uint8Array({ minLength: 1, maxLength: 600, size: 'max' }), { maxLength: 8 });
    const cuts = fc.array(fc.nat(), { maxLength: 40, size: 'max' });
    const property = fc.asyncProperty(chunks, cuts, async (chunks, cuts) => {
      const size = Buffer.concat(chunks).length;
      expect(await decode(encode(chunks, mode), cuts, size, mode)).toEqual(decoded(chunks));
    });
    return fc.assert(property, { seed: 1, numRuns: 200 });
  });

  test('a body that ends before its last chunk is refused, though its length was not declared', async () => {
    const lastLine = body.indexOf(mode.signed ? '\r\n0;' : '\r\n0\r\nx') + 2;
    for (const end of places.slice(0, body.indexOf('\n', lastLine) + 1))
      expect(await decode(body.subarray(0, end), [], undefined, mode), `${end}`).toBe('IncompleteBody');
  });

  // Without signatures it is the trailer's checksum that notices, further on.
  if (!mode.signed) return;

  test('no changed or dropped byte changes what comes out', async () => {
    for (const at of places) {
      const dropped = Buffer.concat([body.subarray(0, at), body.subarray(at + 1)]);
      for (const damaged of [dropped, body.map((byte, index) => (index === at ? byte ^ 1 : byte))])
        expect([...REFUSALS, decoded(CHUNKS)], `byte ${at}`).toContainEqual(
          await decode(damaged, [at], undefined, mode),
        );
    }
  });
});
