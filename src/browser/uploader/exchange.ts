// One HTTP exchange. Only XMLHttpRequest reports an upload's progress in every browser.
import type { Bytes } from '../../portable/lib/bytes.ts';
import { SECOND } from '../../portable/lib/time.ts';
import type { SignedRequest } from '../../portable/signing/outbound.ts';

/** A connection that dies in silence raises no error. */
const STALL = 60 * SECOND;

export interface Sending {
  body?: Bytes;
  signal?: AbortSignal;
  onProgress?(bytes: number): void;
}

export interface Answer {
  /** 0 when there was no reply. */
  status: number;
  text: string;
  header(name: string): string | null;
  /** The text of the first element of that name in the reply. */
  value(name: string): string | undefined;
}

export function exchange(request: SignedRequest, { body, signal, onProgress }: Sending): Promise<Answer> {
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    const xhr = new XMLHttpRequest();
    const abort = () => xhr.abort();
    let watchdog = setTimeout(abort, STALL);
    xhr.upload.onprogress = ({ loaded }) => {
      clearTimeout(watchdog);
      watchdog = setTimeout(abort, STALL);
      onProgress?.(loaded);
    };
    xhr.onloadend = () => {
      clearTimeout(watchdog);
      signal?.removeEventListener('abort', abort);
      if (signal?.aborted) return reject(signal.reason);
      // Chromium parses an empty reply too, and styles its complaint in a way that the page's policy forbids.
      const xml = xhr.responseText ? xhr.responseXML : null;
      resolve({
        status: xhr.status,
        text: xhr.responseText,
        header: (name) => xhr.getResponseHeader(name),
        value: (name) => xml?.querySelector(name)?.textContent ?? undefined,
      });
    };
    signal?.addEventListener('abort', abort);
    xhr.open(request.method, request.url);
    for (const [name, value] of Object.entries(request.headers)) xhr.setRequestHeader(name, value);
    // Browsers stream a Blob, but copy a buffer between their processes.
    xhr.send(body && new Blob([body]));
  });
}
