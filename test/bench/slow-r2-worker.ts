// The benchmark's Worker, with 100 ms added to each read and write of R2.
import worker from './worker.ts';

export * from './worker.ts';

const DELAY_MS = 100;
let slowEnv;

function slowed(bucket) {
  const method =
    (name) =>
    async (...values) => {
      await scheduler.wait(DELAY_MS);
      return bucket[name](...values);
    };
  const names = ['get', 'put', 'head', 'delete', 'list', 'createMultipartUpload'];
  return Object.fromEntries(names.map((name) => [name, method(name)]));
}

export default {
  fetch(request, env, ctx) {
    slowEnv ??= { ...env, BLOBS: slowed(env.BLOBS) };
    return worker.fetch(request, slowEnv, ctx);
  },
};
