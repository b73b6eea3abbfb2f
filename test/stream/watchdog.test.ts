import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { Watchdog } from '../../src/portable/lib/watchdog.ts';

beforeEach(() => vi.useFakeTimers());
afterEach(() => vi.useRealTimers());

const taking = (ms) => new Promise((resolve) => setTimeout(resolve, ms, 'done'));
const never = () => new Promise(() => {});

/** How the wait ended, and after how long. */
async function wait(watchdog, work, patience) {
  const startedAt = Date.now();
  let ending;
  watchdog
    .watch(work, patience, () => 'expired')
    .catch((error) => error)
    .then((outcome) => (ending = [outcome, Date.now() - startedAt]));
  for (let ms = 0; !ending && ms < 5000; ms++) await vi.advanceTimersByTimeAsync(1);
  return ending;
}

test('each wait has the whole patience, however long those before it took', async () => {
  const watchdog = new Watchdog();
  for (const ms of [600, 999, 10, 700]) expect(await wait(watchdog, taking(ms), 1000)).toEqual(['done', ms]);
  expect(await wait(watchdog, never(), 1000)).toEqual(['expired', 1000]);
});

test.each([300, 2500])('a pause of %i ms between two waits counts against neither', async (pause) => {
  const watchdog = new Watchdog();
  expect(await wait(watchdog, taking(5), 1000)).toEqual(['done', 5]);
  await vi.advanceTimersByTimeAsync(pause);
  expect(await wait(watchdog, never(), 1000)).toEqual(['expired', 1000]);
});

test('a shorter patience holds after a longer one', async () => {
  const watchdog = new Watchdog();
  await wait(watchdog, taking(5), 1000);
  expect(await wait(watchdog, never(), 200)).toEqual(['expired', 200]);
});

test('a failure is passed on, and at rest no timer is left', async () => {
  const watchdog = new Watchdog();
  expect((await wait(watchdog, Promise.reject('broken'), 1000))[0]).toBe('broken');
  expect(vi.getTimerCount()).toBe(1);
  watchdog.rest();
  expect(vi.getTimerCount()).toBe(0);
});
