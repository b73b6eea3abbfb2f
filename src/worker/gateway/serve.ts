// A request's way: address, dialect, authenticate, parse, authorize, operation, reply.

import { parseWholeNumber } from '../../portable/lib/text.ts';
import { httpDate } from '../../portable/lib/time.ts';
import type { BucketSettings } from '../../portable/model/bucket.ts';
import type { GatewayError } from '../../portable/model/errors.ts';
import type { Fields } from '../../portable/signing/message.ts';
import type { Circumstances } from '../access/facts.ts';
import { takeRate } from '../dialects/codecs/params.ts';
import { vendorHeaders } from '../dialects/codecs/replies.ts';
import type { Dialect, HeaderValues, Reply } from '../dialects/dialect.ts';
import { errorCode, errorReply } from '../dialects/errors.ts';
import { echoHeaders, trailOf } from '../mirror/trail.ts';
import { type Env, type Services, servicesOf } from '../operations/services.ts';
import { Lease } from '../stream/budget.ts';
import { RequestBody } from '../stream/request-body.ts';
import { type Address, addressOf, edgeFacts, guessDialect, messageOf } from './address.ts';
import { corsHeaders, preflight } from './cors.ts';
import { type Arrival, dialectOf, take } from './intake.ts';
import { asGatewayError, causeOf, logFault, logRequest } from './log.ts';
import { toResponse } from './response.ts';
import { Session } from './session.ts';

export type WaitUntil = (work: Promise<unknown>) => void;

export function bodyOf(request: Request, { settings }: Services, lease: Lease): RequestBody {
  const { headers } = request;
  const chunked = headers.has('transfer-encoding');
  const length = chunked ? undefined : parseWholeNumber(headers.get('content-length') ?? '');
  return new RequestBody(request.body, length, settings.stallMs, lease);
}

class Exchange {
  readonly #request: Request;
  readonly #waitUntil: WaitUntil;
  readonly #startedAt = Date.now();
  readonly #lease = new Lease();
  /** Headers that go on the reply whether or not the request succeeds. */
  readonly #headers: HeaderValues = {};
  #address: Address | undefined;
  #services: Services | undefined;
  #arrival: Arrival | undefined;
  #session: Session | undefined;
  #operation = 'Unknown';
  #requestId = '';

  constructor(request: Request, waitUntil: WaitUntil) {
    this.#request = request;
    this.#waitUntil = waitUntil;
  }

  async respond(env: Env): Promise<Response> {
    try {
      return await this.#finish(await this.#perform(env));
    } catch (thrown) {
      const error = asGatewayError(thrown);
      const { host, rawPath } = this.#anyAddress();
      const context = { requestId: this.#id(), host, resource: rawPath };
      return await this.#finish(
        errorReply(this.#dialect(), error, context, this.#request.method !== 'HEAD'),
        error,
      );
    } finally {
      this.#lease.release();
    }
  }

  async #perform(env: Env): Promise<Reply> {
    const request = this.#request;
    const services = servicesOf(env);
    this.#services = services;
    const address = addressOf(request.url, services.settings.domains);
    this.#address = address;
    const message = messageOf(request, address);
    const lease = this.#lease;
    const arrival: Arrival = {
      services,
      address,
      message,
      lease,
      body: bodyOf(request, services, lease),
    };
    this.#arrival = arrival;
    if (request.method === 'OPTIONS') {
      this.#operation = 'Preflight';
      return preflight(request, () => services.directory.freshBucket(message.bucket));
    }

    const { wire, command } = await take(arrival);
    const { operation, input } = command;
    this.#operation = operation;
    const { principal } = arrival;
    const pays = wire.take('request-payer')?.toLowerCase() === 'requester';
    const session = new Session({
      services,
      visitor: { principal, pays, circumstances: this.#circumstances(arrival, message.headers) },
      operation,
      input,
      bucketName: wire.bucket,
      key: wire.key,
      expectedOwner: wire.take('expected-bucket-owner'),
      rate: takeRate(wire),
      trail: trailOf(message.headers),
      client: () => edgeFacts(request),
      lease,
      background: (work) =>
        this.#waitUntil(work.catch((error) => logFault('transfer failed', this.#id(), error))),
    });
    wire.finish(operation);
    this.#session = session;
    if (principal && session.trail.length)
      Object.assign(this.#headers, await echoHeaders(services, arrival.message));
    return command.render((await session.run()) as never, session);
  }

  #circumstances({ principal, signature, address }: Arrival, headers: Fields): Circumstances {
    return {
      account: principal?.account,
      accessKeyId: principal?.accessKeyId,
      signature,
      secure: address.origin.startsWith('https:'),
      // Cloudflare sets this header, and replaces any that the client sends.
      sourceIp: headers.get('cf-connecting-ip'),
      referer: headers.get('referer'),
      userAgent: headers.get('user-agent'),
    };
  }

  /** CORS rules also apply to a request that failed before it got to its bucket. */
  async #bucketNotReached(): Promise<BucketSettings | undefined> {
    // A URL that cannot be read still shows its bucket.
    const name =
      this.#arrival?.message.bucket ?? this.#address?.hostBucket ?? this.#address?.rawPath.split('/')[1];
    if (!name || this.#request.method === 'OPTIONS' || !this.#request.headers.has('origin')) return undefined;
    return this.#services?.directory.freshBucket(name).catch(() => undefined);
  }

  async #finish(reply: Reply, error?: GatewayError): Promise<Response> {
    const arrival = this.#arrival;
    const dialect = this.#dialect();
    if (arrival && !arrival.body.isRead) await arrival.body.drain();
    const ms = Date.now() - this.#startedAt;
    const region = reply.region && this.#services?.regions.nameOf(reply.region);
    const response = toResponse(this.#request, reply, {
      ...this.#headers,
      ...dialect.replyHeaders(this.#id(), ms),
      ...corsHeaders(this.#session?.currentBucket ?? (await this.#bucketNotReached()), this.#request),
      ...(this.#session?.charged && vendorHeaders(dialect, { 'request-charged': 'requester' })),
      'x-putgate-region': region,
      date: httpDate(Date.now()),
    });
    const { body } = reply;
    logRequest(this.#services, {
      id: this.#id(),
      dialect: dialect.name,
      operation: this.#operation,
      keyId: arrival?.principal?.accessKeyId,
      bucket: arrival?.message.bucket.slice(0, 64) || undefined,
      key: arrival?.message.key.slice(0, 1024) || undefined,
      region,
      bytesIn: arrival?.body.received ?? 0,
      bytesOut: typeof body === 'object' ? Number(reply.headers?.['content-length']) : (body?.length ?? 0),
      ms,
      status: response.status,
      outcome: error ? errorCode(dialect, error.kind).code : 'OK',
      cause: error && causeOf(error),
    });
    return response;
  }

  #anyAddress(): Address {
    return this.#address ?? addressOf(this.#request.url, []);
  }

  #dialect(): Dialect {
    const arrival = this.#arrival;
    return arrival ? dialectOf(arrival) : guessDialect(this.#anyAddress(), this.#request.headers.keys());
  }

  #id(): string {
    this.#requestId ||= this.#dialect().requestId();
    return this.#requestId;
  }
}

export function serve(request: Request, env: Env, waitUntil: WaitUntil): Promise<Response> {
  const response = new Exchange(request, waitUntil).respond(env);
  // A client that hangs up must not cut a commit, or the clean-up after a failure, short.
  if (request.body) waitUntil(response);
  return response;
}
