// Keeps what a check sent and what came back, without anything that would let a reader repeat the request.
import type { IncomingHttpHeaders } from 'node:http';
import { messageOf } from '../../portable/lib/text.ts';
import { send } from '../client/http.ts';
import { formatSize } from '../terminal/format.ts';

export interface Exchange {
  at: string;
  method: string;
  url: string;
  sent: Record<string, string>;
  bytesSent: number;
  /** Until the reply's head, or the failure. */
  ms?: number;
  status?: number;
  received?: IncomingHttpHeaders;
  error?: string;
}

const SECRET = /^(authorization|set-cookie)$|-security-token$|-customer-key$/;

const redacted = <Headers extends object>(headers: Headers): Headers =>
  Object.fromEntries(
    Object.entries(headers).map(([name, value]) => [name, SECRET.test(name) ? '(hidden)' : value]),
  ) as Headers;

export class Trace {
  #exchanges: Exchange[] = [];

  readonly send: typeof send = async (request, sending) => {
    const { method, url, headers } = request;
    const bytesSent = sending?.body?.length ?? 0;
    const exchange: Exchange = {
      at: new Date().toISOString(),
      method,
      url,
      sent: redacted(headers),
      bytesSent,
    };
    this.#exchanges.push(exchange);
    const start = performance.now();
    try {
      const reply = await send(request, sending);
      exchange.status = reply.statusCode;
      exchange.received = redacted(reply.headers);
      return reply;
    } catch (error) {
      exchange.error = messageOf(error);
      throw error;
    } finally {
      exchange.ms = Math.round(performance.now() - start);
    }
  };

  /** Those since the last call. */
  take(): Exchange[] {
    return this.#exchanges.splice(0);
  }
}

/** The first finds a request in the gateway's log, and the second in Cloudflare's. */
export function idsOf({ received = {} }: Exchange) {
  const requestId = ['amz', 'cos', 'oss'].map((vendor) => received[`x-${vendor}-request-id`]).find(Boolean);
  return { requestId: requestId?.toString(), cfRay: received['cf-ray']?.toString() };
}

export function inBrief(exchange: Exchange): string {
  const { method, url, status = 'no reply', ms } = exchange;
  const { requestId, cfRay } = idsOf(exchange);
  const ids = [requestId && `, request id ${requestId}`, cfRay && `, cf-ray ${cfRay}`].filter(Boolean);
  return `${method} ${url}: ${status} in ${ms} ms${ids.join('')}`;
}

export function inFull({
  at,
  method,
  url,
  sent,
  bytesSent,
  ms,
  status,
  received = {},
  error,
}: Exchange): string[] {
  const lines = (mark: string, headers: object) =>
    Object.entries(headers).map(([name, value]) => `${mark} ${name}: ${value}`);
  return [
    `> ${method} ${url}, at ${at}${bytesSent ? `, with ${formatSize(bytesSent)}` : ''}`,
    ...lines('>', sent),
    `< ${status ?? error}, after ${ms} ms`,
    ...lines('<', received),
  ];
}
