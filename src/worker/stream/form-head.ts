// A form is signed in its fields, so they are read before anyone knows who sent them.
import { SECOND } from '../../portable/lib/time.ts';
import { GatewayError } from '../../portable/model/errors.ts';
import type { Blocks } from '../../portable/model/payload.ts';
import { type Lease, TRANSFER_MEMORY } from './budget.ts';
import { type Form, readForm } from './form.ts';
import type { RequestBody } from './request-body.ts';

const PATIENCE = 20 * SECOND;
/** While slow forms fill the unauthenticated share, one that sends its fields at once must still get in. */
const PATIENCE_WHEN_FULL = SECOND;

const tooSlow = () =>
  new GatewayError('RequestTimeout', `The form's fields took more than ${PATIENCE / SECOND} s to arrive.`);
const tooMany = () =>
  new GatewayError('SlowDown', 'Too many forms are sending their fields slowly. Try again shortly.');

/** Reads a form up to its file, within a deadline. The lease is left with the memory of the fields. */
export async function readFormHead(body: RequestBody, contentType: string, lease: Lease): Promise<Form> {
  const deadline = { at: Date.now() + PATIENCE, miss: tooSlow };
  let reserved = 0;
  const reserve = (bytes: number) => {
    if (lease.tryReserve(bytes)) reserved += bytes;
    else
      Object.assign(deadline, { at: Math.min(deadline.at, Date.now() + PATIENCE_WHEN_FULL), miss: tooMany });
  };
  async function* blocks(): Blocks {
    for await (const block of body.blocks()) {
      if (body.deadline) reserve(block.length);
      yield block;
    }
  }
  reserve(TRANSFER_MEMORY);
  body.deadline = deadline;
  try {
    const form = await readForm(blocks(), contentType, body.length);
    lease.release(Math.max(0, reserved - form.headSize));
    return form;
  } finally {
    body.deadline = undefined;
  }
}
