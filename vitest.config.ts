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

export default defineConfig({
  test: {
    maxWorkers: 2,
    projects: [
      {
        test: {
          name: 'http',
          include: ['test/**/*.test.ts'],
          exclude: ['**/*.workerd.test.ts', '**/*.long.test.ts'],
          ...overHttp,
        },
      },
      { test: { name: 'long', include: ['test/**/*.long.test.ts'], ...overHttp } },
      {
        plugins: [cloudflareTest({ wrangler: { configPath: './wrangler.toml' } })],
        test: { name: 'workerd', include: ['test/**/*.workerd.test.ts'], ...limits },
      },
    ],
  },
});
