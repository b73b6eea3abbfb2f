// A mirror as the outbox sees it. An entry's subject is a key.
import { backoff, HOUR, SECOND } from '../../../../portable/lib/time.ts';
import type { Mirror, MirrorTask, Progress } from '../../../../portable/model/mirror.ts';
import type { Destination, Pace } from '../../outbox/destination.ts';
import { pieceById } from '../pieces.ts';
import type { Store } from '../store.ts';
import { THIS_VERSION, unpin, valuesOf } from './pins.ts';

const LONGEST_PAUSE = 15 * SECOND;

const PACE: Pace = {
  concurrency: 40,
  longestPause: LONGEST_PAUSE,
  retryDelay: (failures, kind) =>
    kind === 'failed' ? backoff(failures, 500, LONGEST_PAUSE) : backoff(failures, 30 * SECOND, HOUR),
};

export const mirrorDestination = (store: Store, mirror: Mirror): Destination<MirrorTask> => ({
  id: mirror.id,
  pace: PACE,
  hidesKeys: Boolean(store.bucket.pin?.jurisdiction),
  describe: ({ subject }) => ({ key: subject }),

  send({ subject: key, generation, item: task, progress }, slot) {
    const { db, bucket, isRetired } = store;
    const content = task.action === 'put' ? task.version.object.content : undefined;
    const piece = content?.kind === 'single' ? pieceById(db, content.id) : undefined;
    return store.send(
      { bucket, mirror, key, generation, task, piece, progress: progress as Progress | undefined, isRetired },
      slot,
    );
  },

  onDelivered({ item }) {
    if (item.action !== 'put') return;
    store.db.run(
      `UPDATE versions SET mirrored = 1, mirrored_to = coalesce(mirrored_to, '') || ?
       WHERE ${THIS_VERSION} AND (NOT mirrored OR NOT instr(mirrored_to, ?))`,
      `${mirror.id},`,
      ...valuesOf(item.version),
      mirror.id,
    );
  },

  onRemoved({ item }) {
    if (item.action === 'put') unpin(store, item.version);
  },
});
