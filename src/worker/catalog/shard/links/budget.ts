// Keeps a link within its budget across the shards of a bucket. One shard is the link's keeper: just before a
// commit, the Worker asks it to set the write's share aside. The keeper knows an upper bound of the link's use.
// Only when that bound leaves no room does it ask every shard for the truth, so nothing has to report back to it.
import { BoundedCache } from '../../../../portable/lib/cache.ts';
import { Serial } from '../../../../portable/lib/queue.ts';
import { SECOND } from '../../../../portable/lib/time.ts';
import { idFloor } from '../../../../portable/model/ids.ts';
import {
  type Amount,
  exceeded,
  type LinkUse,
  NO_USE,
  overBudget,
  sumOfAmounts,
  sumOfUses,
} from '../../../../portable/model/link.ts';
import { GRACE, receiptOf } from '../pieces.ts';
import type { Store } from '../store.ts';
import { dropUpload } from '../uploads.ts';
import { abandonedUploads, type Claimant, cancelReservation, useOfLinks } from './use.ts';

/** A request that has not committed this long after its reservation was dropped by the runtime. */
const RESERVATION_OVERDUE_AFTER = 30 * SECOND;
/** Bounds the rows of reservations, and the size of a recount. */
const RECOUNT_EVERY = 200;

export interface BudgetRequest {
  link: string;
  budget: Amount;
  wanted: Amount;
  /** Names the reservation. Without it, the room is only checked. */
  id?: string;
  /** The shard that the write goes to. */
  shard: number;
  /** The link can write to no other. */
  isOnlyShard: boolean;
  claimant: Claimant;
}

export interface Recount {
  link: string;
  /** The reservations for writes to this shard. */
  reservations: string[];
  /** Given, abandoned uploads are dropped first. */
  makeRoomFor?: Claimant;
}

/** Runs on each shard. `closed` are the reservations that `use` includes, or that will never be used. */
export function recountLink({ link, reservations, makeRoomFor }: Recount, store: Store) {
  for (const upload of makeRoomFor ? abandonedUploads(store, link, makeRoomFor) : [])
    dropUpload(store, upload);
  for (const id of reservations)
    if (id < idFloor(store.now - RESERVATION_OVERDUE_AFTER)) cancelReservation({ id }, store);
  const [use = NO_USE] = useOfLinks({ links: [link] }, store);
  return { use, closed: reservations.filter((id) => receiptOf(store.db, id)) };
}

interface Reservation extends Amount {
  id: string;
  shard: number;
}

interface Estimate {
  /** At least what is stored, in unfinished uploads, or set aside. */
  most: Amount;
  /** What is in finished files, which is never given back. */
  least: Amount;
  reservedSince: number;
  /** The value of the keeper's counter when the shards were asked, and whether they made room. */
  askedAt: number;
  madeRoom: boolean;
}

interface Host {
  store(): Store;
  transact<T>(work: (store: Store) => T): T;
  recount(shard: number, input: Recount): Promise<{ use: LinkUse; closed: string[] }>;
}

export class BudgetKeeper {
  readonly #host: Host;
  readonly #serial = new Serial();
  // Only the reservations are durable. An estimate that is lost is worked out again.
  readonly #estimates = new BoundedCache<Estimate>(1000);
  #counter = 0;

  readonly api = { reserveBudget: (request: BudgetRequest): Promise<boolean> => this.#reserve(request) };

  constructor(host: Host) {
    this.#host = host;
  }

  /** Throws QuotaExceeded if there is no room. Says whether this is the link's first use. Safe to repeat. */
  #reserve(request: BudgetRequest): Promise<boolean> {
    const arrivedAt = ++this.#counter;
    return this.#serial.run(async () => {
      const { link, wanted, id, shard } = request;
      if (id && this.#host.store().db.first('SELECT 1 FROM link_reservations WHERE id = ?', id)) return false;
      const estimate = await this.#findRoom(request, arrivedAt);
      if (!id) return false;
      const isFirst = !estimate.most.files && !estimate.most.bytes;
      this.#host.transact(({ db, now }) => {
        db.run('DELETE FROM link_reservations WHERE id < ?', idFloor(now - GRACE));
        db.run(
          'INSERT INTO link_reservations VALUES (?, ?, ?, ?, ?)',
          id,
          link,
          shard,
          wanted.files,
          wanted.bytes,
        );
      });
      estimate.most = sumOfAmounts([estimate.most, wanted]);
      estimate.reservedSince++;
      return isFirst;
    });
  }

  async #findRoom(request: BudgetRequest, arrivedAt: number): Promise<Estimate> {
    const { link, budget, wanted } = request;
    let estimate = this.#estimates.get(link);
    if (!estimate || estimate.reservedSince >= RECOUNT_EVERY) estimate = await this.#recount(request, false);
    for (;;) {
      const limit = exceeded(budget, estimate.most, wanted);
      if (!limit) return estimate;
      // A recount that began after this request came is as good as its own, so a crowd shares one.
      const isCurrent: boolean = estimate.askedAt > arrivedAt;
      if (exceeded(budget, estimate.least, wanted) || (isCurrent && estimate.madeRoom))
        overBudget(limit, budget);
      estimate = await this.#recount(request, isCurrent);
    }
  }

  async #recount(
    { link, shard, isOnlyShard, claimant }: BudgetRequest,
    madeRoom: boolean,
  ): Promise<Estimate> {
    const askedAt = ++this.#counter;
    const { db, bucket } = this.#host.store();
    const reservations = db.all<Reservation>(
      'SELECT id, shard, files, bytes FROM link_reservations WHERE link = ?',
      link,
    );
    const indexes = isOnlyShard ? [shard] : Array.from({ length: bucket.shards }, (_, index) => index);
    const answers = await Promise.all(
      indexes.map((index) =>
        this.#host.recount(index, {
          link,
          reservations: reservations.filter((reservation) => reservation.shard === index).map(({ id }) => id),
          makeRoomFor: madeRoom ? claimant : undefined,
        }),
      ),
    );
    const closed = new Set(answers.flatMap((answer) => answer.closed));
    this.#host.transact((store) => {
      for (const id of closed) store.db.run('DELETE FROM link_reservations WHERE id = ?', id);
    });
    const use = sumOfUses(answers.map((answer) => answer.use));
    return this.#estimates.set(link, {
      most: sumOfAmounts([use, ...reservations.filter(({ id }) => !closed.has(id))]),
      least: { files: use.files - use.open.files, bytes: use.bytes - use.open.bytes },
      reservedSince: 0,
      askedAt,
      madeRoom,
    });
  }
}
