import assert from 'node:assert/strict';
import { crc32 } from 'node:zlib';
import { crc64Of } from '../../support/reference-crc.ts';
import { checkEtag, digestOf, exchange, MiB, syntheticBody } from '../load.ts';
import { interleave, median, medianInterval, printTable, ratios, spread, target } from '../report.ts';
import { S3RVER_KEY, withS3rver } from '../s3rver.ts';
import { signed, withServer } from '../server.ts';

const SIZE = 256;
const speed = ({ ms }) => SIZE / (ms / 1000);

function printSpeeds(title, results, targets) {
  const [[baseName, baseline]] = Object.entries(results);
  const rows = Object.entries(results).map(([name, speeds]) => {
    const shares = ratios(speeds, baseline);
    const least = targets[name];
    return [
      name,
      spread(speeds),
      spread(shares, 2),
      medianInterval(shares),
      least ? target(`${title}, ${name}`, least.toFixed(2), median(shares) >= least) : '',
    ];
  });
  printTable(
    `${title}, ${baseline.length} rounds`,
    ['', 'MiB/s', `Of "${baseName}"`, '95% interval', 'Target'],
    rows,
  );
}

export async function large() {
  const body = Buffer.concat([...syntheticBody(SIZE)]);
  const [md5, crc] = [digestOf('md5', [body]), crc32(body)];
  const put = (request) => async () => {
    const reply = await exchange({ ...(await request('PUT')), body });
    checkEtag(reply, md5);
    return speed(reply);
  };
  const get = (request) => async () => {
    let sum = 0;
    const reply = await exchange({ ...(await request('GET')), sink: (chunk) => (sum = crc32(chunk, sum)) });
    assert.equal(sum, crc);
    return speed(reply);
  };
  await withServer((server) =>
    withS3rver(server.folder, async (s3rverUrl) => {
      await server.call('s3', 'PUT', 'large');
      const contenders = Object.entries({
        floor: (method) => ({ url: server.url, method, path: '/_bench/floor/large' }),
        putgate: (method) => signed(server.url, 's3', method, 'large/k'),
        "Miniflare's S3 endpoint": (method) => signed(server.peerUrl, 's3', method, 'peer/k'),
        s3rver: (method) => signed(s3rverUrl, 's3', method, 'peer/k', { as: S3RVER_KEY }),
      });
      const each = (run) => Object.fromEntries(contenders.map(([name, request]) => [name, run(request)]));
      printSpeeds(`${SIZE} MiB PUT`, await interleave(5, each(put)), { putgate: 0.75 });
      printSpeeds(`${SIZE} MiB GET`, await interleave(7, each(get)), { putgate: 0.85 });
    }),
  );
}

/** In the 64 KiB chunks that Amazon's SDKs send. */
function withTrailer(body) {
  const parts = [];
  for (let at = 0; at < body.length; at += 65_536)
    parts.push('10000\r\n', body.subarray(at, at + 65_536), '\r\n');
  const sum = Buffer.from(crc32(body).toString(16).padStart(8, '0'), 'hex').toString('base64');
  return Buffer.concat(
    [...parts, `0\r\nx-amz-checksum-crc32:${sum}\r\n\r\n`].map((part) => Buffer.from(part)),
  );
}

export async function stages() {
  const body = Buffer.concat([...syntheticBody(SIZE)]);
  const [size, crc64, md5] = [SIZE * MiB, crc64Of(body), digestOf('md5', [body])];
  const [PLAIN, FULL] = ['plain PUT', 'with MD5, CRC32 trailer and encryption'];
  const RUNTIME = "the runtime's MD5 and AES-GCM alone";
  const results = await withServer(({ url }) => {
    const stage = (route, sent, expected) => async () => {
      const reply = await exchange({
        url,
        method: 'PUT',
        path: `/_bench/${route}`,
        headers: { 'x-size': size },
        body: sent,
      });
      assert.partialDeepStrictEqual(JSON.parse(reply.text), expected);
      return speed(reply);
    };
    return interleave(61, {
      'only reading': stage('read', body, { size }),
      [PLAIN]: stage('plain', body, { size, crc64, stored: size }),
      [FULL]: stage('full', withTrailer(body), { size, crc64, md5, stored: size + 16 * (size / 65_536 + 1) }),
      [RUNTIME]: stage('primitives', body, {
        size,
        md5,
        stored: size + 16 * (size / 65_536),
      }),
    });
  });
  const { [RUNTIME]: runtime, [FULL]: full, ...plain } = results;
  printSpeeds(`The stages of a ${SIZE} MiB body, into a discarding sink`, plain, { [PLAIN]: 0.55 });
  printSpeeds('The same, encrypted', { [RUNTIME]: runtime, [FULL]: full }, { [FULL]: 0.9 });
}
