// What the browser remembers of unfinished uploads, so that they outlive a reload. It holds no credential.
import { DAY } from '../../portable/lib/time.ts';

const START = 'putgate upload ';
/** By then the gateway has dropped the parts. */
const KEPT_FOR = 7 * DAY;

export interface Checkpoint {
  /** The file's name or path, as it was picked. */
  name: string;
  key: string;
  uploadId: string;
  /** By part number. The hash shows whether the file that is picked again still has those bytes. */
  parts: Record<number, { etag: string; hash: string }>;
  /** For `putgate/app` to give out the same key again. */
  ticket?: string;
  savedAt?: number;
}

/** Storage can be full, or closed to the page. The upload then merely cannot be resumed. */
function tried<Value>(use: (storage: Storage) => Value): Value | undefined {
  try {
    return use(localStorage);
  } catch {
    return undefined;
  }
}

const inUse = new Set<string>();

/** The place in storage of one file's checkpoint. */
export class CheckpointSlot {
  readonly id: string;

  constructor(id: string) {
    this.id = id;
  }

  /**
   * `owner` tells one link, or one route of an app, from another. A file's date is no part of it, since phones
   * give a photo a new one each time that it is picked. Files that are alike and under way at once get a slot each.
   */
  static take(owner: string, name: string, size: number): CheckpointSlot {
    if (!inUse.size) liveSlots();
    for (let nth = 0; ; nth++) {
      const id = START + JSON.stringify([owner, name, size, nth]);
      if (inUse.has(id)) continue;
      inUse.add(id);
      return new CheckpointSlot(id);
    }
  }

  /** Those of `owner` that hold a checkpoint, and whose file has not been picked again. */
  static waiting(owner: string): CheckpointSlot[] {
    const start = `${START}[${JSON.stringify(owner)},`;
    return liveSlots().filter(({ id }) => id.startsWith(start) && !inUse.has(id));
  }

  read(): Checkpoint | undefined {
    const saved: Checkpoint | null | undefined = tried((storage) =>
      JSON.parse(storage.getItem(this.id) ?? 'null'),
    );
    if (saved?.parts && Date.now() - (saved.savedAt ?? 0) < KEPT_FOR) return saved;
    this.clear();
    return undefined;
  }

  write(checkpoint: Checkpoint): void {
    tried((storage) => storage.setItem(this.id, JSON.stringify({ ...checkpoint, savedAt: Date.now() })));
  }

  release(): void {
    inUse.delete(this.id);
  }

  clear(): void {
    tried((storage) => storage.removeItem(this.id));
  }
}

/** Reading a slot clears it if it is too old, so this also tidies up. */
function liveSlots(): CheckpointSlot[] {
  const ids = tried((storage) => Object.keys(storage).filter((id) => id.startsWith(START))) ?? [];
  return ids.map((id) => new CheckpointSlot(id)).filter((slot) => slot.read());
}
