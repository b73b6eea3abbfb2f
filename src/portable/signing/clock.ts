import { DAY, isoDate, MINUTE, SECOND } from '../lib/time.ts';
import { fail } from '../model/errors.ts';

export const MAX_SKEW = 15 * MINUTE;
export const MAX_PRESIGNED_SECONDS = (7 * DAY) / SECOND;

export function checkSkew(signedAt: number, now: number): void {
  if (Math.abs(now - signedAt) <= MAX_SKEW) return;
  fail('RequestTimeTooSkewed', "The request's time is more than 15 minutes from the server's.", {
    fields: {
      RequestTime: isoDate(signedAt),
      ServerTime: isoDate(now),
      MaxAllowedSkewMilliseconds: String(MAX_SKEW),
    },
  });
}

export function checkWindow(from: number | undefined, until: number, now: number): void {
  if (from !== undefined && from > now) checkSkew(from, now);
  // The COS SDKs correct their clock on exactly this message.
  if (now >= until) fail('AccessDenied', 'Request has expired', { fields: { ServerTime: isoDate(now) } });
}
