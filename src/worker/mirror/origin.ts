import { concat, KiB, MiB, utf8 } from '../../portable/lib/bytes.ts';
import { messageOf } from '../../portable/lib/text.ts';
import { SECOND } from '../../portable/lib/time.ts';
import { isIpAddress } from '../../portable/lib/uri.ts';
import { parseXml, type XmlNode } from '../../portable/lib/xml.ts';
import { GatewayError } from '../../portable/model/errors.ts';
import type { Mirror } from '../../portable/model/mirror.ts';
import type { Blocks } from '../../portable/model/payload.ts';
import { signRequest, type Target } from '../../portable/signing/outbound.ts';
import type { Dialect } from '../dialects/dialect.ts';
import { DIALECTS } from '../dialects/index.ts';
import { streamOf } from '../stream/blocks.ts';

/** How long an origin may go without taking a block or answering. */
const PATIENCE = 30 * SECOND;
/** Shorter, since a client is waiting. */
const READ_PATIENCE = 15 * SECOND;
const MAX_REPLY = 64 * KiB;
/** Codes that are about the credentials or the bucket, and so about every object. */
const ORIGIN_WIDE =
  /^(InvalidAccessKeyId|SignatureDoesNotMatch|RequestTimeTooSkewed|RequestTimeout|NoSuchBucket|InternalError|SlowDown)$/;

const ORIGIN_WIDE_STATUSES = [401, 407, 408, 421, 425, 429];
/** A proxy has stopped waiting, and the origin behind it may not have stopped working. */
const GATEWAY_STATUSES = [502, 504, 524];

export class OriginError extends Error {
  /** `failed`: the origin, or the way to it. `refused`: this request. */
  readonly kind: 'failed' | 'refused';
  /** Undefined when there was no answer. */
  readonly status: number | undefined;
  readonly code: string;
  /** All of the request may have gone out, and the origin has not answered it. */
  readonly mayLandLate: boolean;

  constructor(
    kind: OriginError['kind'],
    message: string,
    { status, code = '', mayLandLate = false }: Partial<OriginError> = {},
  ) {
    super(message);
    this.kind = kind;
    this.status = status;
    this.code = code;
    this.mayLandLate = mayLandLate;
  }
}

export interface OriginRequest {
  method: string;
  key: string;
  query?: Record<string, string>;
  headers?: Record<string, string>;
  body?: string | { blocks: Blocks; size: number };
  /** Bytes that the origin must work through before it can answer. */
  workload?: number;
}

export interface OriginReply {
  status: number;
  headers: Headers;
  document: XmlNode | undefined;
}

/** Undefined for a body that is empty, too long or not XML. */
export async function readDocument({ body }: Response, maxSize = MAX_REPLY): Promise<XmlNode | undefined> {
  const parts = [];
  let size = 0;
  for await (const part of body ?? []) {
    parts.push(part);
    size += part.length;
    if (size > maxSize) return undefined;
  }
  try {
    return size ? parseXml(new TextDecoder().decode(concat(parts))) : undefined;
  } catch {
    return undefined;
  }
}

/** As against the origin as a whole. A proxy before it refuses a request with a status alone, such as 413. */
function isAboutRequest(status: number, code: string): boolean {
  if (ORIGIN_WIDE.test(code) || ORIGIN_WIDE_STATUSES.includes(status)) return false;
  // Without a code, these say that the endpoint is no object store.
  if (!code && (status === 404 || status === 405)) return false;
  return (status >= 400 && status < 500) || code === 'NotImplemented';
}

function errorFor({ status, document }: Omit<OriginReply, 'headers'>): OriginError {
  const code = document?.value('Code')?.slice(0, 100) ?? '';
  const message = document?.value('Message')?.slice(0, 300);
  const redirect =
    status >= 300 && status < 400 ? ' Redirects are not followed: check the endpoint and region.' : '';
  const text = `The origin answered ${status}${code && ` ${code}`}${message ? `: ${message}` : '.'}${redirect}`;
  return new OriginError(isAboutRequest(status, code) ? 'refused' : 'failed', text, {
    status,
    code,
    mayLandLate: GATEWAY_STATUSES.includes(status),
  });
}

export const failureOf = async (response: Response): Promise<OriginError> =>
  errorFor({ status: response.status, document: await readDocument(response).catch(() => undefined) });

const unreachable = (url: string, why: string, facts?: Partial<OriginError>): OriginError =>
  new OriginError('failed', `The origin ${new URL(url).host} cannot be reached: ${why}`, facts);

/** A mirror's bucket at another service. */
export class Origin {
  readonly mirror: Mirror;
  readonly dialect: Dialect;
  readonly #target: Target;

  constructor(mirror: Mirror, secretAccessKey: string) {
    const { dialect, endpoint, region, accessKeyId, remoteBucket } = mirror;
    const { hostname, pathname } = new URL(endpoint);
    this.mirror = mirror;
    this.dialect = DIALECTS[dialect];
    const isLocal = isIpAddress(hostname) || hostname === 'localhost';
    const hosted = !mirror.pathStyle && !isLocal && pathname === '/';
    this.#target = {
      dialect,
      // The vendors' consoles show an endpoint with the bucket already in it.
      endpoint: hosted ? endpoint.replace(`//${remoteBucket}.`, '//') : endpoint,
      // OSS endpoints spell a region `oss-cn-hangzhou`, and signatures `cn-hangzhou`.
      region: region.replace(/^oss-/, ''),
      hosted,
      credentials: { accessKeyId, secretAccessKey },
    };
  }

  /** Throws OriginError unless the origin reports success, which it can deny in the body of a 200. */
  async expectOk(request: OriginRequest): Promise<OriginReply> {
    const reply = await this.send(request);
    if (reply.status < 200 || reply.status >= 300 || reply.document?.name === 'Error') throw errorFor(reply);
    return reply;
  }

  /** A GET or HEAD. Its body is left unread, and in the Content-Encoding that it is stored in. */
  async read(request: OriginRequest, mayRepeat = true): Promise<Response> {
    const bucket = this.mirror.remoteBucket;
    const { url, method, headers } = await signRequest(this.#target, { ...request, bucket });
    const watchdog = new AbortController();
    const timer = setTimeout(() => watchdog.abort(), READ_PATIENCE);
    try {
      return await fetch(url, {
        method,
        // Unsigned, since Cloudflare may rewrite it.
        headers: { ...headers, 'accept-encoding': 'identity' },
        redirect: 'manual',
        cache: 'no-store',
        encodeResponseBody: 'manual',
        signal: watchdog.signal,
      });
    } catch (error) {
      if (watchdog.signal.aborted) throw unreachable(url, 'it did not answer in time');
      // The origin may have closed an idle connection just as it was used again.
      if (mayRepeat) return this.read(request, false);
      throw unreachable(url, messageOf(error));
    } finally {
      clearTimeout(timer);
    }
  }

  async send({ body, workload = 0, ...request }: OriginRequest): Promise<OriginReply> {
    const { url, method, headers } = await signRequest(this.#target, {
      ...request,
      bucket: this.mirror.remoteBucket,
    });
    const watchdog = new AbortController();
    let timer: number | null = null;
    const stillMoving = () => {
      clearTimeout(timer);
      timer = setTimeout(() => watchdog.abort(), PATIENCE + (workload / (100 * MiB)) * SECOND);
    };
    let sent = typeof body !== 'object';
    let sourceFailure: unknown;
    async function* watched(blocks: Blocks): Blocks {
      for await (const block of blocks) {
        stillMoving();
        yield block;
      }
      sent = true;
    }
    const stream =
      typeof body === 'object' && body.size ? streamOf(watched(body.blocks), body.size) : undefined;
    stream?.done.catch((error) => {
      if (error instanceof GatewayError) sourceFailure = error;
    });
    stillMoving();
    try {
      const response = await fetch(url, {
        method,
        headers,
        // Bytes, since the runtime would give a string a Content-Type that is not signed.
        body:
          stream?.readable ??
          (method === 'PUT' || method === 'POST' ? utf8(typeof body === 'string' ? body : '') : null),
        redirect: 'manual',
        // Cloudflare would otherwise turn a HEAD of a cacheable name into a GET, and break its signature. Only
        // there: the option adds a Cache-Control header, which an origin would store with an upload.
        cache: method === 'HEAD' ? 'no-store' : undefined,
        signal: watchdog.signal,
      });
      return { status: response.status, headers: response.headers, document: await readDocument(response) };
    } catch (error) {
      if (sourceFailure) throw sourceFailure;
      const why = watchdog.signal.aborted ? 'it did not answer in time' : messageOf(error);
      throw unreachable(url, why, { mayLandLate: sent });
    } finally {
      clearTimeout(timer);
      if (stream && !stream.readable.locked) stream.readable.cancel().catch(() => {});
    }
  }
}
