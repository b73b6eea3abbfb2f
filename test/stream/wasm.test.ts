import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import loadWabt from 'wabt';
import { MD5_KERNEL } from '../../scripts/md5-kernel.js';

// To rebuild: npx wat2wasm src/portable/crc/crc64.wat -o src/portable/crc/crc64.wasm
test.each([
  ['portable/crc/crc64', readFileSync('src/portable/crc/crc64.wat', 'utf8')],
  ['worker/stream/md5', MD5_KERNEL],
])('%s.wasm is what its source compiles to', async (name, source) => {
  const module = (await loadWabt()).parseWat(name, source);
  expect(Buffer.from(module.toBinary({}).buffer)).toEqual(readFileSync(`src/${name}.wasm`));
});
