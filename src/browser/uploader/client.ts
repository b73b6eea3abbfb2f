// Signed requests to the gateway, repeated until they have an answer.
import { EMPTY } from '../../portable/lib/bytes.ts';
import { hashHex } from '../../portable/lib/hash.ts';
import { backoff, SECOND } from '../../portable/lib/time.ts';
import type { Credentials } from '../../portable/model/credentials.ts';
import { signRequest } from '../../portable/signing/outbound.ts';
import { hasCode, UploadError } from './error.ts';
import { type Answer, exchange, type Sending } from './exchange.ts';

/** Failures in a row while the gateway can be reached. While it cannot, there is no limit. */
const ATTEMPTS = 7;
const LONGEST_PAUSE = 10 * SECOND;
const WORTH_REPEATING = ['Disconnected', 'Unavailable', 'RequestTimeout', 'RequestTimeTooSkewed'];
/** No other file would fare better. */
export const ENDS_CREDENTIAL = [
  'InvalidToken',
  'SignatureDoesNotMatch',
  'ExpiredToken',
  'InvalidAccessKeyId',
  'NoSuchBucket',
];

export interface Destination {
  endpoint: string;
  bucket: string;
  /** The start of the keys that the credentials cover. */
  prefix: string;
  /** Then only an earlier attempt, perhaps one that the browser repeated unseen, can have used up its budget. */
  isForOneFile?: boolean;
  /** With `rejected`, the gateway has found those expired. */
  credentials(rejected?: Credentials): Credentials | Promise<Credentials>;
}

export interface GatewayRequest extends Sending {
  method: string;
  /** Default: the destination's. */
  bucket?: string;
  key?: string;
  query?: Record<string, string>;
  headers?: Record<string, string>;
  /** Of the body, if it is known already. */
  sha256?: string;
}

function failureOf(answer: Answer): UploadError | undefined {
  const { status } = answer;
  if (status === 200 || status === 204) return undefined;
  if (status === 0) return new UploadError('Disconnected');
  if (status >= 500 || status === 429 || status === 408) return new UploadError('Unavailable');
  return new UploadError(
    answer.value('Code') ?? `HTTP ${status}`,
    answer.value('Message'),
    answer.value('Limit'),
  );
}

/** Ends early when the network comes back, or the upload is stopped. */
export function pause(failures: number, signal: AbortSignal | undefined): Promise<void> {
  const over = new AbortController();
  return new Promise<void>((resolve) => {
    setTimeout(resolve, backoff(failures, 500, LONGEST_PAUSE));
    addEventListener('online', () => resolve(), { signal: over.signal });
    signal?.addEventListener('abort', () => resolve(), { signal: over.signal });
  }).finally(() => over.abort());
}

export class Client {
  /** Whether the last request got no reply. */
  isCutOff = false;
  readonly #destination: Destination;
  #clockOffset = 0;

  constructor(destination: Destination) {
    this.#destination = destination;
  }

  /** Throws if the credential is dead, and gives whether the gateway replied. A live one is merely refused the listing. */
  async check(signal?: AbortSignal): Promise<boolean> {
    const query = { uploads: '', prefix: this.#destination.prefix, 'max-uploads': '1' };
    const ask = async () => failureOf(await this.once({ method: 'GET', query, signal }));
    let failure = await ask();
    if (failure?.code === 'RequestTimeTooSkewed') failure = await ask();
    if (hasCode(failure, ...ENDS_CREDENTIAL)) throw failure;
    return !this.isCutOff;
  }

  /** The request must be safe to repeat. */
  async send(request: GatewayRequest): Promise<Answer> {
    const { signal } = request;
    let isInDoubt = this.#destination.isForOneFile ?? false;
    for (let left = ATTEMPTS; ; ) {
      const answer = await this.once(request);
      const failure = failureOf(answer);
      if (!failure) return answer;
      request.onProgress?.(0);
      // An attempt whose reply was lost may keep its share of a budget for a few seconds.
      const mayFitSoon = isInDoubt && failure.code === 'QuotaExceeded' && failure.limit;
      if (!WORTH_REPEATING.includes(failure.code) && !mayFitSoon) throw failure;
      isInDoubt ||= hasCode(failure, 'Disconnected', 'Unavailable');
      // To a browser, a refusal that comes while it is still sending looks like a broken connection.
      if (answer.status === 0 && (await this.#outwaitOutage(signal))) left = ATTEMPTS;
      if (--left === 0) throw hasCode(failure, 'RequestTimeout') ? new UploadError('Disconnected') : failure;
      await pause(ATTEMPTS - left, signal);
    }
  }

  /** One attempt, and a second if the credentials have expired and can be renewed. */
  async once(request: GatewayRequest): Promise<Answer> {
    const credentials = await this.#destination.credentials();
    const answer = await this.#exchange(request, credentials);
    if (answer.value('Code') !== 'ExpiredToken') return answer;
    const renewed = await this.#destination.credentials(credentials);
    return renewed === credentials ? answer : this.#exchange(request, renewed);
  }

  /** Waits until the gateway can be reached, and says whether it had to. */
  async #outwaitOutage(signal: AbortSignal | undefined): Promise<boolean> {
    let failures = 0;
    for (let blocked = 0; !(await this.check(signal)); await pause(++failures, signal)) {
      blocked = (await this.#answersUnseen(signal)) ? blocked + 1 : 0;
      if (blocked === 3) throw new UploadError('CorsRefused');
    }
    return failures > 0;
  }

  /** A browser reports a missing CORS rule as a lost connection. A request whose reply it need not show tells them apart. */
  async #answersUnseen(signal: AbortSignal | undefined): Promise<boolean> {
    const { endpoint } = this.#destination;
    if (endpoint === location.origin) return false;
    return fetch(`${endpoint}/_putgate/health`, { mode: 'no-cors', cache: 'no-store', signal }).then(
      Boolean,
      () => false,
    );
  }

  async #exchange(request: GatewayRequest, credentials: Credentials): Promise<Answer> {
    const { endpoint } = this.#destination;
    const { method, bucket = this.#destination.bucket, key, query, body = EMPTY } = request;
    const headers = {
      ...request.headers,
      'x-amz-content-sha256': request.sha256 ?? (await hashHex('SHA-256', body)),
    };
    const target = { dialect: 's3', endpoint, region: 'auto', hosted: false, credentials } as const;
    const now = Date.now() + this.#clockOffset;
    const answer = await exchange(
      await signRequest(target, { method, bucket, key, query, headers, now }),
      request,
    );
    this.isCutOff = answer.status === 0;
    // Signing by the gateway's clock spares the visitor setting their own.
    const serverTime = Date.parse(answer.value('ServerTime') ?? '');
    if (serverTime) this.#clockOffset = serverTime - Date.now();
    return answer;
  }
}
