import type { HeaderValues, Reply } from '../dialects/dialect.ts';
import { edgeFacts } from './address.ts';

/** Keeps an uploaded page or picture from running script in the gateway's origin. */
function inertContent(contentType: string | undefined): HeaderValues {
  // A browser shows a PDF in a sandbox of its own, and refuses to inside ours.
  const policy = contentType === 'application/pdf' ? undefined : 'sandbox';
  return { 'x-content-type-options': 'nosniff', 'content-security-policy': policy };
}

/** An edge in front of the Worker would compress or decompress a reply, and drop its length and strong ETag. */
function untransformed(request: Request, headers: HeaderValues): HeaderValues {
  const { clientAcceptEncoding } = edgeFacts(request);
  const behindEdge = clientAcceptEncoding !== undefined || request.headers.has('cf-ray');
  const encoding = headers['content-encoding'];
  if (!behindEdge || !(encoding || /gzip|br|zstd|\*/i.test(clientAcceptEncoding ?? ''))) return {};
  const stored = headers['cache-control'];
  return {
    'cache-control': stored?.includes('no-transform')
      ? stored
      : [stored, 'no-transform'].filter(Boolean).join(', '),
    'content-encoding': encoding ?? 'identity',
  };
}

export function toResponse(
  request: Request,
  { status = 200, headers = {}, body }: Reply,
  added: HeaderValues,
): Response {
  const isObject = headers['accept-ranges'] !== undefined;
  const protective = {
    ...(isObject && inertContent(headers['content-type'])),
    ...((isObject || (body && headers.etag)) && untransformed(request, headers)),
  };
  const all = { ...headers, ...added, ...protective };
  // The runtime reads a record faster than a list of pairs.
  const given: Record<string, string> = {};
  for (const name in all) if (all[name] !== undefined) given[name] = all[name];
  // Stored bytes are already in their Content-Encoding.
  return new Response(body ?? null, { status, headers: given, encodeBody: 'manual' });
}
