/** Runs `work` on each item, `width` at a time. After a failure it starts no more, and waits for the rest. */
export async function inParallel<Item>(
  items: AsyncGenerator<Item>,
  width: number,
  work: (item: Item) => Promise<void>,
): Promise<void> {
  // The lanes share one generator: each takes the next item, and a lane that throws closes it for all.
  const lane = async () => {
    for await (const item of items) await work(item);
  };
  for (const outcome of await Promise.allSettled(Array.from({ length: width }, lane))) {
    if (outcome.status === 'rejected') throw outcome.reason;
  }
}
