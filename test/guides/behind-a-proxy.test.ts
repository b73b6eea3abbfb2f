import { readFileSync, writeFileSync } from 'node:fs';
import { test } from 'vitest';
import { workspace } from '../cli/support/cli.ts';
import { freePort } from '../cli/support/project.ts';
import { tlsProxy } from '../cli/support/tls-proxy.ts';
import { bytesOf, KiB } from '../support/objects.ts';
import { guide } from './support.ts';

const TEXT = readFileSync('docs/guides/behind-a-proxy.md', 'utf8');
const block = (language) => new RegExp(`^\`\`\`${language}\n(.*?)^\`\`\``, 'ms').exec(TEXT)[1];

test("the guide's commands work through a proxy that sets the guide's headers", async () => {
  const proxy = await tlsProxy(({ headers }) => {
    const variables = { scheme: 'https', http_host: headers.host, remote_addr: '203.0.113.9' };
    const set = Array.from(
      block('nginx').matchAll(/proxy_set_header (\S+) \$(\w+);/g),
      ([, name, variable]) => [name.toLowerCase(), variables[variable]],
    );
    // Like nginx, it puts the gateway's own address in Host.
    return { host: new URL(proxy.target).host, ...Object.fromEntries(set) };
  });
  const server = workspace();
  writeFileSync(server.path('ca.pem'), proxy.certificate);
  const env = { NODE_EXTRA_CA_CERTS: server.path('ca.pem'), PUTGATE_DATA: server.path('data') };
  const port = await freePort();
  const command = block('sh').trim().replace('8787', port).replace('https://up.example.com', proxy.url);
  proxy.target = `http://127.0.0.1:${port}`;
  await server.serve(command.replace('putgate ', ''), env);

  const { path, runRest } = guide('behind-a-proxy', {
    env,
    replace: { 'http://127.0.0.1:8787': proxy.target, 'https://up.example.com': proxy.url },
  });
  writeFileSync(path('cat.jpg'), bytesOf('cat', 48 * KiB));
  writeFileSync(path('https-only.json'), block('json'));
  await runRest();
});
