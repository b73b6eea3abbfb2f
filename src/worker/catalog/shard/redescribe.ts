import type { Attributes, Content, StoredObject } from '../../../portable/model/object.ts';
import { publish, type Receipt, type Write } from './objects.ts';
import { keepReceipt, receiptOf } from './pieces.ts';
import type { Store } from './store.ts';
import { latestVersion } from './versions.ts';

interface Redescription extends Write {
  writeId: string;
  /** What the caller was admitted to read. */
  content: Pick<Content, 'id' | 'size'>;
  attributes: Attributes;
}

/**
 * Publishes the latest version's bytes again under new attributes, as any write would be published.
 * Gives undefined, and changes nothing, when the bytes have to be copied after all.
 */
export function redescribe(
  input: Redescription,
  store: Store,
): (Receipt & { object: StoredObject }) | undefined {
  const content = latestVersion(store.db, input.key)?.object?.content;
  // The object has changed, perhaps after an earlier attempt at this call had succeeded.
  if (content?.id !== input.content.id || content.size !== input.content.size)
    return receiptOf(store.db, input.writeId);
  // Two versions could not both be appended to.
  if (content.kind === 'appendable' && store.bucket.versioning) return undefined;
  const object = {
    ...input.attributes,
    content: { ...content, shared: true as const, originEtag: undefined },
  };
  const written = { ...publish(store, input, object, input.writeId), object };
  keepReceipt(store, input.writeId, written);
  return written;
}
