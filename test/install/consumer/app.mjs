// The app kit of the installed package, against the server that runs in this folder.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { createUploadHandler } from 'putgate/app';
import { UploadError, upload } from 'putgate/browser';
import { Presigner } from 'putgate/presign';

const read = (name) => JSON.parse(readFileSync(`.putgate/${name}.json`, 'utf8'));
const { PUTGATE_ACCESS_KEY: accessKeyId, PUTGATE_SECRET_KEY: secretAccessKey } = read('secrets');
const { endpoint } = read('server');
const handler = createUploadHandler({
  endpoint,
  accessKeyId,
  secretAccessKey,
  bucket: 'demo',
  authorize: () => ({}),
});
const body = JSON.stringify({ file: { name: 'a.txt', size: 3, type: 'text/plain' } });
const request = new Request(endpoint, {
  method: 'POST',
  headers: { 'content-type': 'application/json' },
  body,
});
const { bucket, key, credentials } = await (await handler(request)).json();
const url = await new Presigner({ endpoint, ...credentials }).url({ bucket, key });
assert.equal((await fetch(url, { method: 'PUT', body: 'kit' })).status, 200);

// A framework that renders on the server imports the browser's module there too.
await assert.rejects(upload('not a file'), TypeError);
assert.equal(new UploadError('Unreadable').code, 'Unreadable');
