import { cloudflareTest } from '@cloudflare/vitest-plugin';
import { defineConfig } from 'vitest/config';

// Nothing in a test may leave this machine.
Object.assign(process.env, {
  AWS_EC2_METADATA_DISABLED: 'true',
  WRANGLER_SEND_METRICS: 'false',
  CLOUDFLARE_CF_FETCH_ENABLED: 'false',
});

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
  'test/{browser,cli,formats,guides,journal,mirror,read-through}/*.test.ts',
  'test/admin/verify.test.ts',
  'test/blobs/segments.test.ts',
  'test/catalog/{listing,trips}.test.ts',
  'test/clients/{readme,tools}.test.ts',
  'test/events/{cli,faults}.test.ts',
  'test/faults/{*model*,fuzz,garbage,kill,lost-connections,neighbours,slow-transfers,writes}.test.ts',
  'test/operations/multipart/{large,ten-thousand}.test.ts',
  'test/packs/packing.test.ts',
];
const IN_WORKERD = 'test/**/*.workerd.test.ts';
// `npm test -- test/mirror` runs all that it names, long or not.
const namesTests = process.argv.some((argument) => argument.startsWith('test/'));

export default defineConfig({
  test: {
    maxWorkers: 2,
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
