import type { Command } from 'commander';
import { parseEndpoint } from '../client/connection.ts';
import { type ServeOptions, serve } from '../serve/serve.ts';
import { wholeNumber } from '../terminal/values.ts';
import { define } from './define.ts';
import { withProjectOptions } from './deploy.ts';

const LOOPBACK = '127.0.0.0/8,::1';

export function addServe(program: Command): void {
  const command = define(
    program,
    'serve',
    'Run a gateway on this machine, with local R2 and Durable Objects',
    [
      'putgate serve',
      'putgate serve --port 9000 --data /var/lib/putgate',
      'putgate serve --trust-proxy --public-url https://up.example.com',
      'PUTGATE_ACCESS_KEY=myroot PUTGATE_SECRET_KEY=a-long-secret putgate serve',
    ],
  )
    .option('--port <number>', 'the port, or 0 for any free one', wholeNumber(0, 65535), 8787)
    .option('--host <address>', 'the address to listen on', '127.0.0.1')
    .option(
      '--trust-proxy [addresses]',
      'believe the X-Forwarded-* headers of a proxy on this machine, or at these IP addresses or blocks',
    )
    .option(
      '--public-url <url>',
      "the proxy's URL, which the other commands then use, and put in links",
      parseEndpoint,
    );
  withProjectOptions(command).action((options: ServeOptions & { trustProxy?: string | true }) => {
    const { trustProxy } = options;
    if (trustProxy) process.env.PUTGATE_TRUSTED_PROXIES = trustProxy === true ? LOOPBACK : trustProxy;
    return serve(options);
  });
}
