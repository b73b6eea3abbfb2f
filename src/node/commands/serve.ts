import type { Command } from 'commander';
import { type ServeOptions, serve } from '../serve/serve.ts';
import { wholeNumber } from '../terminal/values.ts';
import { define } from './define.ts';

export function addServe(program: Command): void {
  define(program, 'serve', 'Run a gateway on this machine, with local R2 and Durable Objects', [
    'putgate serve',
    'putgate serve --port 9000 --data /var/lib/putgate',
    'PUTGATE_ACCESS_KEY=myroot PUTGATE_SECRET_KEY=a-long-secret putgate serve',
  ])
    .option('--port <number>', 'the port, or 0 for any free one', wholeNumber(0, 65535), 8787)
    .option('--host <address>', 'the address to listen on', '127.0.0.1')
    .action((options: ServeOptions) => serve(options));
}
