/** Of the six connections that a request or a shard can have, some stay free for its other work. */
const LANES = 4;

/** Runs `work` on each item, a few at a time. The lanes share the iterator, and each takes its next item. */
export async function inLanes<Item>(
  items: IteratorObject<Item>,
  work: (item: Item) => Promise<void>,
): Promise<void> {
  const lane = async () => {
    for (const item of items) await work(item);
  };
  await Promise.all(Array.from({ length: LANES }, lane));
}
