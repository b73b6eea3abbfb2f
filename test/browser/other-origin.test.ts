// An app's page, on another origin, uploads straight to the gateway.
import { text } from 'node:stream/consumers';
import { PutObjectCommand } from '@aws-sdk/client-s3';
import { getSignedUrl } from '@aws-sdk/s3-request-presigner';
import { beforeAll, describe, expect, test } from 'vitest';
import { FILENAME, Presigner } from '../../src/portable/presign/index.ts';
import { listen } from '../cli/support/loopback.ts';
import { DIALECTS, ROOT, useGateway } from '../support/gateway.ts';
import { bytesOf, MiB, md5, stored } from '../support/objects.ts';
import { etagIn, sub } from '../support/protocol.ts';
import { COS_REGION, s3Client } from '../support/sdks.ts';
import { useBrowser, useSite } from './support/browser.ts';

const LARGE = bytesOf('large', 2.5 * MiB);
const gateway = useGateway();
const newPage = useBrowser();
const site = useSite({
  '/cos.js': 'node_modules/cos-js-sdk-v5/dist/cos-js-sdk-v5.min.js',
  '/oss.js': 'node_modules/ali-oss/dist/aliyun-oss-sdk.min.js',
  '/large': () => LARGE,
});

/** The app's server, which answers a callback with the fields that it was sent. */
const hook = await listen(async (request, reply) =>
  reply.end(JSON.stringify(Object.fromEntries(new URLSearchParams(await text(request))))),
);

let bucket;
beforeAll(async () => {
  bucket = await gateway.newBucket();
  const CORSRule = {
    AllowedOrigin: site.url,
    AllowedMethod: ['GET', 'HEAD', 'PUT', 'POST', 'DELETE'],
    AllowedHeader: '*',
    ExposeHeader: ['ETag', 'Content-Length', 'x-oss-request-id'],
  };
  await gateway.ok('s3', 'PUT', bucket, sub('cors', { CORSConfiguration: { CORSRule } }));
});

const presigner = (dialect) => new Presigner({ endpoint: gateway.url, dialect, ...ROOT });
const holds = (key) => stored(gateway, `${bucket}/${key}`);

async function openApp(script) {
  const page = await newPage();
  await page.goto(site.url);
  if (script) await page.addScriptTag({ url: script });
  return page;
}

const put = (page, url, headers) =>
  page.evaluate(
    async ([url, headers]) => {
      const reply = await fetch(url, { method: 'PUT', headers, body: new Blob(['content']) });
      const document = new DOMParser().parseFromString(await reply.text(), 'text/xml');
      return [reply.status, document.querySelector('Code')?.textContent ?? reply.headers.get('etag')];
    },
    [url, headers],
  );

test("a presigned PUT uploads in each dialect, and with Amazon's presigner", async () => {
  const page = await openApp();
  const headers = { 'content-type': 'text/csv' };
  for (const dialect of DIALECTS) {
    const url = await presigner(dialect).url({ bucket, key: `put/${dialect} 猫`, headers });
    expect(await put(page, url, headers)).toEqual([200, etagIn(dialect, 'content')]);
    expect(await holds(`put/${dialect} 猫`)).toBe(md5('content'));
  }
  const command = new PutObjectCommand({ Bucket: bucket, Key: 'put/amazon' });
  await put(page, await getSignedUrl(s3Client(gateway.url, ROOT), command));
  expect(await holds('put/amazon')).toBe(md5('content'));
});

test('a page reads an error reply, unless no rule allows its origin', async () => {
  const page = await openApp();
  const urls = await Promise.all(
    DIALECTS.map((dialect) => presigner(dialect).url({ bucket, key: 'signed' })),
  );
  for (const url of urls)
    expect(await put(page, url.replace('/signed', '/changed'))).toEqual([403, 'SignatureDoesNotMatch']);
  await page.goto(site.url.replace('127.0.0.1', 'localhost'));
  await expect(put(page, urls[0])).rejects.toThrow('Failed to fetch');
  expect(await holds('signed')).toBeNull();
});

test('an HTML form uploads in each dialect, and comes back to the app', async () => {
  const page = await openApp();
  for (const dialect of DIALECTS) {
    const fields = { success_action_redirect: `${site.url}/${dialect}` };
    const form = await presigner(dialect).form({ bucket, key: `form/${dialect}/${FILENAME}`, fields });
    await page.evaluate(({ url, fields }) => {
      const make = (tag, properties) => Object.assign(document.createElement(tag), properties);
      const made = make('form', { action: url, method: 'post', enctype: 'multipart/form-data' });
      for (const [name, value] of Object.entries(fields))
        made.append(make('input', { type: 'hidden', name, value }));
      made.append(
        make('input', { type: 'file', name: 'file' }),
        make('input', { type: 'submit', name: 'go' }),
      );
      document.body.append(made);
    }, form);
    const name = '"猫"; a=b.bin';
    await page.setInputFiles('[type=file]', {
      name,
      mimeType: 'application/zip',
      buffer: LARGE.subarray(0, 99_999),
    });
    await page.click('[type=submit]');
    await page.waitForURL(`${site.url}/${dialect}?*`);
    expect(new URL(page.url()).searchParams.get('key')).toBe(`form/${dialect}/${name}`);
    expect(await holds(`form/${dialect}/${name}`)).toBe(md5(LARGE.subarray(0, 99_999)));
  }
});

describe('with temporary credentials', () => {
  async function expectUploads(prefix, refusal) {
    expect(refusal).toBe('AccessDenied');
    expect(await holds(`${prefix}small 猫.txt`)).toBe(md5('content'));
    const large = await gateway.ok('s3', 'GET', `${bucket}/${prefix}large.bin`);
    expect([md5(large.bytes), large.headers.etag]).toEqual([md5(LARGE), expect.stringMatching(/-3"$/)]);
  }

  /** A page whose `cos` is a client with a token for the prefix. */
  async function openCosApp(prefix) {
    const page = await openApp('/cos.js');
    const token = await presigner().token({ bucket, prefix });
    await page.evaluate(
      ({ token, port }) => {
        window.cos = new COS({
          Protocol: 'http:',
          Domain: `{Bucket}.localhost:${port}`,
          ServiceDomain: `localhost:${port}`,
          getAuthorization: (_, done) =>
            done({
              TmpSecretId: token.accessKeyId,
              TmpSecretKey: token.secretAccessKey,
              SecurityToken: token.sessionToken,
              StartTime: Math.floor(Date.now() / 1000),
              ExpiredTime: Math.floor(token.expiration / 1000),
            }),
        });
      },
      { token, port: new URL(gateway.url).port },
    );
    return page;
  }

  test("cos-js-sdk-v5 gets its callback's reply, whole and in parts", async () => {
    await gateway.admin('callback.allow', { bucket, prefix: hook, gateway: gateway.url });
    const page = await openCosApp('called/');
    // biome-ignore lint/suspicious/noTemplateCurlyInString: these are COS's placeholders
    const callback = { callbackUrl: hook, callbackBody: 'key=${object}&size=${size}' };
    const replies = await page.evaluate(
      async (at) => {
        const large = new File([await (await fetch('/large')).blob()], 'large.bin');
        const whole = await cos.uploadFile({ ...at, Key: 'called/small', Body: new File(['content'], 'a') });
        const parts = await cos.uploadFile({ ...at, Key: 'called/large', Body: large });
        return [whole.CallbackBody, parts.CallbackBody];
      },
      { Bucket: bucket, Region: COS_REGION, Callback: btoa(JSON.stringify(callback)) },
    );
    expect(replies).toEqual([
      { key: 'called/small', size: '7' },
      { key: 'called/large', size: String(LARGE.length) },
    ]);
  });

  test('cos-js-sdk-v5 uploads whole and in parts', async () => {
    const page = await openCosApp('cos/');
    const refusal = await page.evaluate(
      async (at) => {
        const small = new File(['content'], 'small.txt');
        const large = new File([await (await fetch('/large')).blob()], 'large.bin');
        await cos.uploadFile({ ...at, Key: 'cos/small 猫.txt', Body: small });
        await cos.uploadFile({ ...at, Key: 'cos/large.bin', Body: large });
        return cos.putObject({ ...at, Key: 'outside', Body: small }).catch((error) => error.code);
      },
      { Bucket: bucket, Region: COS_REGION },
    );
    await expectUploads('cos/', refusal);
  });

  test.each([
    ['V1, with the bucket in the path', 'v1/', { sldEnable: true }],
    ['V4, with the bucket in the host', 'v4/', { authorizationV4: true, region: 'oss-cn-hangzhou' }],
  ])('ali-oss uploads whole and in parts: %s', async (_, prefix, options) => {
    const page = await openApp('/oss.js');
    const token = await presigner().token({ bucket, prefix });
    const refusal = await page.evaluate(
      async ({ token, prefix, options }) => {
        const oss = new OSS({
          accessKeyId: token.accessKeyId,
          accessKeySecret: token.secretAccessKey,
          stsToken: token.sessionToken,
          ...options,
        });
        const small = new File(['content'], 'small.txt');
        const large = new File([await (await fetch('/large')).blob()], 'large.bin');
        await oss.put(`${prefix}small 猫.txt`, small);
        await oss.multipartUpload(`${prefix}large.bin`, large);
        return oss.put('outside', small).catch((error) => error.code);
      },
      {
        token,
        prefix,
        options: { ...options, bucket, endpoint: gateway.url.replace('127.0.0.1', 'localhost') },
      },
    );
    await expectUploads(prefix, refusal);
  });
});

describe('an uploaded file stays data', () => {
  const SCRIPT = "<script>document.documentElement.setAttribute('data-ran', origin)</script>";
  const FILES = [
    ['text/html', `<!doctype html><p id="shown">a</p>${SCRIPT}`],
    ['image/svg+xml', `<svg xmlns="http://www.w3.org/2000/svg"><g id="shown"/>${SCRIPT}</svg>`],
    ['application/xml', `<html xmlns="http://www.w3.org/1999/xhtml"><p id="shown"/>${SCRIPT}</html>`],
    // A browser takes the last of a list.
    ['application/pdf, text/html', `<!doctype html><p id="shown">a</p>${SCRIPT}`],
  ];

  /** The origin that the file's script ran in, if it ran, and the origin of its document. */
  async function show(page, url) {
    await page.goto(url);
    await page.locator('#shown').waitFor({ state: 'attached' });
    return page.evaluate(() => [document.documentElement.getAttribute('data-ran'), origin]);
  }

  test("HTML and SVG run no script in the gateway's origin, and would without its policy", async () => {
    const [page, control] = [await newPage(), await newPage({ bypassCSP: true })];
    for (const [at, [type, body]] of FILES.entries()) {
      const key = `inert/${at}`;
      await gateway.ok('s3', 'PUT', `${bucket}/${key}`, { body, headers: { 'content-type': type } });
      const url = await presigner(DIALECTS[at % 3]).url({ bucket, key, method: 'GET' });
      expect(await show(page, url), type).toEqual([null, 'null']);
      expect(await show(control, url), type).toEqual([gateway.url, gateway.url]);
    }
  });

  test('nor does a file that is made HTML when it is read', async () => {
    const key = 'inert/disguised';
    const headers = { 'content-type': 'application/pdf' };
    await gateway.ok('s3', 'PUT', `${bucket}/${key}`, { body: FILES[0][1], headers });
    const query = { 'response-content-type': 'text/html' };
    const url = await presigner().url({ bucket, key, method: 'GET', query });
    expect(await show(await newPage(), url)).toEqual([null, 'null']);
  });
});
