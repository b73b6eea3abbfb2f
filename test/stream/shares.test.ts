import { expect, test } from 'vitest';
import { Ledger, shareOf, UNAUTHENTICATED } from '../../src/worker/stream/shares.ts';

const [KiB, MiB] = [1024, 1024 ** 2];
const STEP = 8 * KiB;
const of = (account, key = 'key', tokenId = undefined) =>
  shareOf({ account, accessKeyId: `${account}-${key}`, tokenId });

/** Takes all that the share can get, and says how much that was. */
function fill(ledger, share, isOptional = false) {
  let taken = 0;
  for (; ledger.hasRoom(share, STEP, isOptional); taken += STEP) ledger.add(share, STEP);
  return taken;
}

test('alone, a key gets 45 MiB, half of that as optional memory, and the unauthenticated 12', () => {
  expect(fill(new Ledger(), of('a'))).toBe(45 * MiB);
  expect(fill(new Ledger(), of('a'), true)).toBe(22.5 * MiB);
  expect(fill(new Ledger(), UNAUTHENTICATED)).toBe(12 * MiB);
});

test('after eight accounts have taken all that they can, a ninth finds room for an encrypted download', () => {
  const ledger = new Ledger();
  fill(ledger, UNAUTHENTICATED);
  for (let at = 0; at < 8; at++) fill(ledger, of(`busy${at}`));
  expect(fill(ledger, of('new'))).toBeGreaterThanOrEqual(216 * KiB);
  expect(ledger.peak).toBeLessThanOrEqual(64 * MiB);
});

test("any number of tokens stay within their key's share, and any number of keys within their account's", () => {
  const ledger = new Ledger();
  for (let at = 0; at < 100; at++) fill(ledger, of('a', 'key', `token${at}`));
  expect(ledger.used).toBeLessThanOrEqual(45 * MiB);
  for (let at = 0; at < 100; at++) fill(ledger, of('a', `key${at}`));
  expect(ledger.used).toBeLessThanOrEqual(48 * MiB);
});

test('an account that came second draws level, as transfers end and start', () => {
  const ledger = new Ledger();
  const held = { first: fill(ledger, of('first')), second: 0 };
  for (let round = 0; round < 100; round++) {
    for (const name of ['second', 'first']) {
      const ended = Math.floor(held[name] / 10);
      ledger.add(of(name), -ended);
      held[name] += fill(ledger, of(name)) - ended;
    }
  }
  expect(Math.abs(held.first - held.second)).toBeLessThan(MiB);
});
