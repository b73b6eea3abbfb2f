import { existsSync, statfsSync } from 'node:fs';
import { cloudflareTest } from '@cloudflare/vitest-plugin';
import { defineConfig } from 'vitest/config';

// Nothing in a test may leave this machine.
Object.assign(process.env, {
  AWS_EC2_METADATA_DISABLED: 'true',
  WRANGLER_SEND_METRICS: 'false',
  CLOUDFLARE_CF_FETCH_ENABLED: 'false',
});

// The servers sync each commit, which is much faster in a folder in memory.
const IN_MEMORY = '/dev/shm';
if (!process.env.TMPDIR && existsSync(IN_MEMORY)) {
  const { bavail, bsize } = statfsSync(IN_MEMORY);
  if (bavail * bsize > 8 * 2 ** 30) process.env.TMPDIR = IN_MEMORY;
}

// Generous, since they only end a test that hangs. No test measures time.
const limits = { testTimeout: 120_000, hookTimeout: 120_000 };
const overHttp = { globalSetup: 'test/support/build.ts', ...limits };

/** For the Durable Objects of the tests that run inside workerd, which seal their journals. */
const SECRETS = {
  PUTGATE_ACCESS_KEY: 'ROOTKEY',
  PUTGATE_SECRET_KEY: 'root-secret',
  PUTGATE_MASTER_KEY: btoa('m'.repeat(32)),
};

/** What `npm run test:long` runs: the tests that start programs or a browser, wait, or move many bytes. */
const LONG = [
  'test/**/*.long.test.ts',
  'test/{browser,cli,formats,guides,journal,mirror,packs,read-through}/*.test.ts',
  'test/access/{condition-table,guards}.test.ts',
  'test/admin/verify.test.ts',
  'test/blobs/segments.test.ts',
  'test/catalog/{listing,trips}.test.ts',
  'test/clients/{readme,tools}.test.ts',
  'test/dialects/callbacks.test.ts',
  'test/events/{cli,faults}.test.ts',
  'test/faults/{*model*,fuzz,garbage,kill,lost-connections,neighbours,network,slow-transfers,writes}.test.ts',
  'test/gateway/cors.test.ts',
  'test/operations/multipart/{large,ten-thousand}.test.ts',
  'test/usage/quotas.test.ts',
  'test/vault/key-rotation.test.ts',
];
const IN_WORKERD = 'test/**/*.workerd.test.ts';
// `npm test -- test/mirror` runs all that it names, long or not.
const namesTests = process.argv.some((argument) => argument.startsWith('test/'));

export default defineConfig({
  test: {
    // One more than CI's cores, since tests also wait.
    maxWorkers: 3,
    projects: [
      {
        test: {
          name: 'http',
          include: ['test/**/*.test.ts'],
          exclude: namesTests ? [IN_WORKERD] : [IN_WORKERD, ...LONG],
          ...overHttp,
        },
      },
      { test: { name: 'long', include: LONG, exclude: [IN_WORKERD], ...overHttp } },
      {
        plugins: [
          cloudflareTest({ wrangler: { configPath: './wrangler.toml' }, miniflare: { bindings: SECRETS } }),
        ],
        test: { name: 'workerd', include: [IN_WORKERD], ...limits },
      },
    ],
  },
});
