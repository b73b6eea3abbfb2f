// The upload page. scripts/page.js bundles page/ into the two text files.
import { type Context, Hono } from 'hono';
import style from '../../../dist/page/upload.css.txt';
import script from '../../../dist/page/upload.js.txt';
import { randomBytes, toHex } from '../../portable/lib/bytes.ts';
import { hashHex } from '../../portable/lib/hash.ts';
import { uploadDocument } from './document.ts';

const NO_SNIFFING = { 'x-content-type-options': 'nosniff' };

/** A nonce and not 'self', since uploaded files are served from this origin too. */
const policyFor = (nonce: string): string =>
  [
    "default-src 'none'",
    `script-src 'nonce-${nonce}'`,
    `style-src 'nonce-${nonce}'`,
    "connect-src 'self'",
    // Thumbnails are drawn from the visitor's own files.
    'img-src data: blob:',
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    "require-trusted-types-for 'script'",
  ].join('; ');

function page(c: Context): Response {
  const nonce = toHex(randomBytes(16));
  return c.html(uploadDocument(nonce), 200, {
    ...NO_SNIFFING,
    'content-security-policy': policyFor(nonce),
    'cross-origin-opener-policy': 'same-origin',
    'referrer-policy': 'no-referrer',
    'x-robots-tag': 'noindex',
    'cache-control': 'no-store',
  });
}

function asset(text: string, type: string) {
  let etag: string | undefined;
  return async (c: Context): Promise<Response> => {
    etag ??= `"${await hashHex('SHA-1', text)}"`;
    const headers = { ...NO_SNIFFING, etag, 'cache-control': 'no-cache' };
    // An edge that compresses the file makes its ETag weak.
    if (c.req.header('if-none-match')?.includes(etag)) return c.body(null, 304, headers);
    return c.body(text, 200, { ...headers, 'content-type': `${type}; charset=utf-8` });
  };
}

export const web = new Hono()
  .get('/upload', page)
  .get('/upload.js', asset(script, 'text/javascript'))
  .get('/upload.css', asset(style, 'text/css'));
