// Signed requests to the gateway, repeated until they have an answer.
import { EMPTY } from '../../portable/lib/bytes.ts';
import { hashHex } from '../../portable/lib/hash.ts';
import { backoff, SECOND } from '../../portable/lib/time.ts';
import { signRequest, type Target } from '../../portable/signing/outbound.ts';
import { type Answer, exchange, type Sending } from './exchange.ts';
import type { Link } from './link.ts';
import { Problem } from './problems.ts';

/** Failures in a row while the gateway can be reached. While it cannot, there is no limit. */
const ATTEMPTS = 7;
const LONGEST_PAUSE = 10 * SECOND;
const WORTH_REPEATING = ['Disconnected', 'Unavailable', 'RequestTimeout', 'RequestTimeTooSkewed'];

export interface Order extends Sending {
  method: string;
  key?: string;
  query: Record<string, string>;
  headers?: Record<string, string>;
}

function problemOf(answer: Answer): Problem | undefined {
  const { status } = answer;
  if (status === 200 || status === 204) return undefined;
  if (status === 0) return new Problem('Disconnected');
  if (status >= 500 || status === 429 || status === 408) return new Problem('Unavailable');
  return new Problem(answer.value('Code') ?? `HTTP ${status}`);
}

/** Ends early when the network comes back, or the upload is stopped. */
function pause(failures: number, signal: AbortSignal | undefined): Promise<void> {
  const over = new AbortController();
  return new Promise<void>((resolve) => {
    setTimeout(resolve, backoff(failures, 500, LONGEST_PAUSE));
    addEventListener('online', () => resolve(), { signal: over.signal });
    signal?.addEventListener('abort', () => resolve(), { signal: over.signal });
  }).finally(() => over.abort());
}

export class Client {
  readonly link: Link;
  /** Whether the last request got no reply. */
  isCutOff = false;
  readonly #target: Target;
  #clockOffset = 0;

  constructor(link: Link) {
    const { credentials } = link;
    this.link = link;
    this.#target = { dialect: 's3', endpoint: location.origin, region: 'auto', hosted: false, credentials };
  }

  /** Throws if the link is dead, and gives whether the gateway replied. A live link is merely refused the listing. */
  async check(signal?: AbortSignal): Promise<boolean> {
    const query = { uploads: '', prefix: this.link.scope.prefix, 'max-uploads': '1' };
    const ask = async () => problemOf(await this.#once({ method: 'GET', query, signal }));
    let problem = await ask();
    if (problem?.code === 'RequestTimeTooSkewed') problem = await ask();
    if (problem?.endsLink) throw problem;
    return problem?.code !== 'Disconnected';
  }

  /** The order must be safe to repeat. */
  async send(order: Order): Promise<Answer> {
    for (let failures = 1, left = ATTEMPTS; ; failures++) {
      const answer = await this.#once(order);
      const problem = problemOf(answer);
      if (!problem) return answer;
      order.onProgress?.(0);
      if (!WORTH_REPEATING.includes(problem.code)) throw problem;
      // To a browser, a refusal that comes while it is still sending looks like a broken connection.
      while (problem.code === 'Disconnected' && !(await this.check(order.signal))) {
        left = ATTEMPTS;
        await pause(failures++, order.signal);
      }
      if (--left === 0) throw problem.code === 'RequestTimeout' ? new Problem('Disconnected') : problem;
      await pause(ATTEMPTS - left, order.signal);
    }
  }

  async #once(order: Order): Promise<Answer> {
    const { method, key, query, body = EMPTY } = order;
    const headers = { ...order.headers, 'x-amz-content-sha256': await hashHex('SHA-256', body) };
    const { bucket } = this.link.scope;
    const now = Date.now() + this.#clockOffset;
    const signed = await signRequest(this.#target, { method, bucket, key, query, headers, now });
    const answer = await exchange(signed, order);
    this.isCutOff = answer.status === 0;
    // Signing by the gateway's clock spares the visitor setting their own.
    const serverTime = Date.parse(answer.value('ServerTime') ?? '');
    if (serverTime) this.#clockOffset = serverTime - Date.now();
    return answer;
  }
}
