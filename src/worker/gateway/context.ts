import { parseWholeNumber } from '../../portable/lib/text.ts';
import type { Message } from '../../portable/signing/message.ts';
import type { Requester } from '../access/requester.ts';
import type { Preloaded } from '../catalog/directory.ts';
import type { Dialect, HeaderValues } from '../dialects/dialect.ts';
import type { Services } from '../operations/services.ts';
import { Lease } from '../stream/budget.ts';
import { RequestBody } from '../stream/request-body.ts';
import { type Address, guessDialect } from './address.ts';
import type { Renew } from './authenticate.ts';
import { logFault } from './log.ts';

export type WaitUntil = (work: Promise<unknown>) => void;

const NO_MESSAGE = { rawPath: '/', bucket: '', key: '', hosted: false };

/** One HTTP request, and what has been learned of it so far. A failure is answered with what is known by then. */
export class RequestContext {
  readonly request: Request;
  readonly services: Services;
  readonly address: Address;
  readonly requester: Requester;
  /** Its share of the isolate's memory. */
  readonly lease = new Lease();
  readonly body: RequestBody;
  readonly startedAt = Date.now();
  /** They go on the reply whether or not the request succeeds. */
  readonly replyHeaders: HeaderValues = {};
  /** The request with its path and query decoded. A form's fields take the place of its headers. */
  message: Message;
  /** Set once a signature or a form has shown it. */
  signedDialect: Dialect | undefined;
  operation = 'Unknown';
  /** Reads the signer's key again. Absent for an anonymous request. */
  renew: Renew | undefined;
  /** The lookup of the bucket that runs beside authentication. */
  preloading: Promise<Preloaded> | undefined;
  readonly #waitUntil: WaitUntil;
  #id = '';

  constructor(request: Request, services: Services, address: Address, waitUntil: WaitUntil) {
    const { headers } = request;
    this.request = request;
    this.services = services;
    this.address = address;
    this.#waitUntil = waitUntil;
    this.message = { ...NO_MESSAGE, method: request.method, query: new Map(), headers: new Map() };
    const chunked = headers.has('transfer-encoding');
    const length = chunked ? undefined : parseWholeNumber(headers.get('content-length') ?? '');
    this.body = new RequestBody(request.body, length, services.settings.stallMs, this.lease);
    const { baseUrl, sourceIp } = address;
    this.requester = { method: request.method, secure: baseUrl.startsWith('https:'), sourceIp };
  }

  get dialect(): Dialect {
    return (
      this.signedDialect ??
      guessDialect(this.address, [...this.request.headers.keys(), ...this.message.query.keys()])
    );
  }

  get id(): string {
    this.#id ||= this.dialect.requestId();
    return this.#id;
  }

  /** Keeps work going after the reply has started. */
  background(work: Promise<unknown>): void {
    this.#waitUntil(work.catch((error) => logFault('transfer failed', this.id, error)));
  }
}
