import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { resolve } from 'node:path';
import { onTestFinished, test } from 'vitest';
import { eventually } from '../mirror/support.ts';
import { useGateway } from '../support/gateway.ts';
import { ROOT_KEYS } from '../support/killable.ts';
import { bytesOf, KiB } from '../support/objects.ts';
import { guide } from './support.ts';

const gateway = useGateway();
const TEXT = readFileSync('docs/guides/hear-of-uploads.md', 'utf8');
const block = (language) => new RegExp(`^\`\`\`${language}\n(.*?)^\`\`\``, 'ms').exec(TEXT)[1];
const SECRET = /whsec_\S+/g;

async function freePort() {
  const server = createServer().listen(0, 'localhost');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return String(port);
}

test("the guide's receiver hears of an upload that came before it", async () => {
  const port = await freePort();
  const { path, runThrough, runRest } = guide('hear-of-uploads', {
    env: { PUTGATE_ENDPOINT: gateway.url, ...ROOT_KEYS },
    replace: { 3000: port },
    varying: [SECRET],
  });
  writeFileSync(path('cat.jpg'), bytesOf('cat', 48 * KiB));
  writeFileSync(path('receiver.mjs'), block('js').replace('3000', port));
  symlinkSync(resolve('node_modules'), path('node_modules'));
  const [secret] = (await runThrough('webhook add')).match(SECRET);
  await runThrough('putgate put');

  const receiver = spawn(process.execPath, [path('receiver.mjs')], { env: { WEBHOOK_SECRET: secret } });
  onTestFinished(() => receiver.kill());
  let printed = '';
  receiver.stdout.on('data', (chunk) => {
    printed += chunk;
  });
  await eventually(() => printed).toContain('Listening.');
  await runThrough('webhook test');
  await eventually(() => printed).toContain(block('text'));
  await eventually(async () => (await gateway.admin('webhook.status', { bucket: 'photos' }))[0].backlog).toBe(
    0,
  );
  await runRest();
});
