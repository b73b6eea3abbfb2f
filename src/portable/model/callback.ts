// A callback is a request that the gateway makes to an app after an upload, while the uploader waits. The uploader
// names its URL, so root must first allow a prefix of it for the bucket.
import { quote } from '../lib/text.ts';
import { fail } from './errors.ts';

export const MAX_CALLBACK_PREFIXES = 20;

export interface CallbackSettings {
  prefixes: string[];
  /** Where apps fetch `publicKey`. Each callback names it. */
  publicKeyUrl: string;
  /** RSA, in PEM. */
  publicKey: string;
  /** Wrapped by the bucket's key. */
  wrappedPrivateKey: string;
}

export type CallbackSummary = Pick<CallbackSettings, 'prefixes'> & { publicKeyUrl?: string };

export const isPlainHttpUrl = (url: URL | null): url is URL =>
  url !== null && /^https?:$/.test(url.protocol) && !url.username && !url.password;

/** Some servers decode these before they route, and would then leave the allowed path. */
const HIDDEN_STEP = /%2f|%5c|%25|\/(\.|%2e){2}[;%]/i;

function isUnder(url: URL, prefix: URL): boolean {
  const folder = prefix.pathname.replace(/\/?$/, '/');
  const isInside =
    url.pathname.startsWith(folder) && !HIDDEN_STEP.test(url.pathname.slice(folder.length - 1));
  return url.origin === prefix.origin && (url.pathname === prefix.pathname || isInside);
}

export function checkCallbackUrls(
  bucket: { name: string; callbacks?: CallbackSettings },
  urls: readonly URL[],
): void {
  const prefixes = bucket.callbacks?.prefixes.map((prefix) => new URL(prefix)) ?? [];
  const refused = urls.find((url) => !prefixes.some((prefix) => isUnder(url, prefix)));
  if (!refused) return;
  fail(
    'AccessDenied',
    `The callback URL ${quote(refused.origin + refused.pathname)} is not allowed for this bucket. The ` +
      `gateway's owner can allow it with: putgate callback allow ${bucket.name} URL_PREFIX`,
  );
}
