import { MiB } from './load.ts';
import { inspect } from './server.ts';

/** The options of a server whose heap is sampled. */
export const INSPECTED = { shared: { inspectorPort: 0 } };

/** V8's account of the Worker's own isolate, garbage included, for as long as `work` runs. */
export async function sampleDuring(server, work) {
  const devtools = await inspect(server);
  let running = true;
  const done = work().finally(() => (running = false));
  const samples = [];
  while (running) {
    samples.push(await devtools.send('Runtime.getHeapUsage'));
    await Promise.race([done, new Promise((resolve) => setTimeout(resolve, 50))]);
  }
  devtools.close();
  return samples;
}

export const peakOf = (samples, ...fields) =>
  Math.max(...samples.map((sample) => fields.reduce((sum, field) => sum + sample[field], 0))) / MiB;

export const isolatePeakOf = (samples) =>
  peakOf(samples, 'totalSize', 'embedderHeapUsedSize', 'backingStorageSize');
