// node:http rather than fetch, which would decompress stored objects and hide what a proxy did.
import { request as httpRequest, type IncomingMessage } from 'node:http';
import { request as httpsRequest } from 'node:https';
import { KiB } from '../../portable/lib/bytes.ts';
import { MINUTE } from '../../portable/lib/time.ts';
import type { SignedRequest } from '../../portable/signing/outbound.ts';
import { NetworkProblem } from './failures.ts';

const SILENCE_MS = 2 * MINUTE;
const SLICE = 256 * KiB;

export interface Sending {
  body?: Uint8Array;
  /** Told how many more bytes have left. */
  onSent?: (bytes: number) => void;
  /** Sends `Expect: 100-continue`, and holds the body back until that is answered, or for `waitMs`. */
  expectContinue?: { waitMs: number; onContinue(): void };
}

/** Resolves with the reply's head. The caller must read or destroy it. */
export function send(
  { method, url, headers }: SignedRequest,
  sending: Sending = {},
): Promise<IncomingMessage> {
  const { body = new Uint8Array(), onSent, expectContinue } = sending;
  const length = ['PUT', 'POST'].includes(method) ? { 'content-length': body.length } : {};
  return new Promise((resolve, reject) => {
    const request = (url.startsWith('https:') ? httpsRequest : httpRequest)(url, {
      method,
      headers: { ...headers, ...length, ...(expectContinue && { expect: '100-continue' }) },
      timeout: SILENCE_MS,
    });
    let answered = false;
    request.on('timeout', () => request.destroy(new Error('it stopped answering')));
    request.on('error', (error) => reject(new NetworkProblem(url, error)));
    request.on('response', (reply) => {
      answered = true;
      // After an early refusal, the rest of the body is not worth sending.
      if (!request.writableEnded) reply.once('close', () => request.destroy());
      resolve(reply);
    });
    const writeFrom = (at: number) => {
      const slice = body.subarray(at, at + SLICE);
      const isLast = at + SLICE >= body.length;
      request.write(slice, (error) => {
        if (error || answered) return;
        onSent?.(slice.length);
        if (!isLast) writeFrom(at + SLICE);
      });
      if (isLast) request.end();
    };
    if (!expectContinue) return writeFrom(0);
    const proceed = () => {
      clearTimeout(timer);
      expectContinue.onContinue();
      writeFrom(0);
    };
    const timer = setTimeout(() => {
      request.off('continue', proceed);
      if (!answered) writeFrom(0);
    }, expectContinue.waitMs).unref();
    request.once('continue', proceed);
  });
}

export const headerOf = (reply: Pick<IncomingMessage, 'headers'>, name: string): string | undefined =>
  reply.headers[name]?.toString();
