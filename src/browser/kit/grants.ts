// Asks the app's own route, made with `putgate/app`, for the right to upload a file.
import { isRecord } from '../../portable/lib/json.ts';
import { SECOND } from '../../portable/lib/time.ts';
import type { Credentials } from '../../portable/model/credentials.ts';
import type { GrantRequest, UploadGrant } from '../../portable/model/upload-grant.ts';
import { type Destination, pause } from '../uploader/client.ts';
import { UploadError } from '../uploader/error.ts';

const ATTEMPTS = 5;
/** Of a credential's life. It is renewed early, since a refusal would waste a part that has been sent. */
const USABLE_SHARE = 0.8;

export interface Route {
  url: string;
  headers?: Record<string, string> | (() => Record<string, string> | Promise<Record<string, string>>);
  signal?: AbortSignal;
}

function jsonIn(text: string): Record<string, unknown> {
  try {
    const value: unknown = JSON.parse(text);
    return isRecord(value) ? value : {};
  } catch {
    return {};
  }
}

function refusalOf({ status, headers }: Response, text: string, url: string): UploadError {
  const { code, message, limit } = jsonIn(text);
  const isPlain = !headers.get('content-type')?.includes('html') && text.length > 0 && text.length < 1000;
  return new UploadError(
    typeof code === 'string' ? code : status === 401 || status === 403 ? 'AccessDenied' : `HTTP ${status}`,
    typeof message === 'string'
      ? message
      : isPlain
        ? text
        : `${url} answered ${status}, and gave no right to upload.`,
    typeof limit === 'string' ? limit : undefined,
  );
}

export async function requestGrant(
  { url, headers, signal }: Route,
  asked: GrantRequest,
): Promise<UploadGrant> {
  const body = JSON.stringify(asked);
  for (let attempt = 1; ; attempt++) {
    const all = {
      ...(typeof headers === 'function' ? await headers() : headers),
      'content-type': 'application/json',
    };
    const answer = await fetch(url, { method: 'POST', headers: all, body, signal })
      .then(async (reply) => ({ reply, text: await reply.text() }))
      .catch(() => undefined);
    signal?.throwIfAborted();
    if (answer?.reply.ok && jsonIn(answer.text).ticket) return JSON.parse(answer.text);
    const isPassing = !answer || [502, 503, 504].includes(answer.reply.status);
    // An upload that is under way outwaits an outage of any length.
    const mayWait = attempt < ATTEMPTS || (!answer && asked.ticket !== undefined);
    if (!isPassing || !mayWait)
      throw answer
        ? refusalOf(answer.reply, answer.text, url)
        : new UploadError('Disconnected', `${url} cannot be reached.`);
    await pause(attempt, signal);
  }
}

/** Where a grant uploads to, with credentials that are renewed when they run out. */
export function destinationOf(first: UploadGrant, route: Route, asked: GrantRequest): Destination {
  const hold = (grant: UploadGrant) => ({
    grant,
    renewAt: Date.now() + grant.expiresIn * SECOND * USABLE_SHARE,
  });
  let held = hold(first);
  let renewing: Promise<void> | undefined;

  async function renew(): Promise<void> {
    const grant = await requestGrant(route, { ...asked, ticket: held.grant.ticket });
    if (grant.key !== first.key)
      throw new UploadError('AccessDenied', 'The app no longer allows an upload to this key.');
    held = hold(grant);
  }

  return {
    endpoint: first.endpoint,
    bucket: first.bucket,
    prefix: first.key,
    isForOneFile: true,
    async credentials(rejected?: Credentials) {
      if (rejected === held.grant.credentials || Date.now() > held.renewAt) {
        // The parts that are under way share one renewal.
        renewing ??= renew().finally(() => {
          renewing = undefined;
        });
        await renewing;
      }
      return held.grant.credentials;
    },
  };
}
