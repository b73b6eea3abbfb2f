import { equalSecrets } from '../lib/bytes.ts';
import { fail } from '../model/errors.ts';
import type { Fields, Message } from './message.ts';

const MAX_READINGS = 32;

/** What a client may have signed for a header that Cloudflare replaces or removes. */
function valuesBeforeEdge(message: Message, name: string): string[] {
  const seen = message.headers.get(name);
  switch (name) {
    case 'accept-encoding':
      return [message.clientAcceptEncoding?.() ?? seen ?? '', seen ?? '', 'identity', 'gzip'];
    case 'connection':
      return [seen ?? '', 'keep-alive', 'close'];
    case 'expect':
      return [seen ?? '100-continue'];
    case 'transfer-encoding':
      return [seen ?? 'chunked'];
    case 'host':
      // Old AWS SDKs send the default port, and sign without it.
      return [seen ?? '', seen?.replace(/:(80|443)$/, '') ?? ''];
    case 'content-length':
      return [seen ?? '0'];
    default:
      // The runtime joins a repeated header with ", ", and signers join it with ",".
      return seen?.includes(', ') ? [seen, seen.replaceAll(', ', ',')] : [seen ?? ''];
  }
}

/** The named headers as the client may have sent them, the likeliest reading first. */
export function* headerReadings(message: Message, given: readonly string[]): Generator<Fields> {
  // A long header that is named many times must not be held many times.
  const names = [...new Set(given)];
  yield new Map(names.map((name) => [name, valuesBeforeEdge(message, name)[0] ?? '']));
  const choices = names.map((name) => [...new Set(valuesBeforeEdge(message, name))]);
  const count = choices.reduce((product, values) => product * values.length, 1);
  for (let reading = 1; reading < Math.min(count, MAX_READINGS); reading++) {
    let rest = reading;
    yield new Map(
      choices.map((values, at) => {
        const value = values[rest % values.length] ?? '';
        rest = Math.floor(rest / values.length);
        return [names[at] ?? '', value];
      }),
    );
  }
}

/** A presigned URL is used by someone else than its signer, who has likely sent other headers than it pins. */
export function pinnedHeadersHint({ headers }: Message, signed: readonly string[]): string {
  const length = headers.get('content-length');
  if (signed.includes('content-length')) {
    const sent = length === undefined ? 'has no Content-Length' : `has ${length} bytes`;
    return `The URL was signed for one exact Content-Length, so the likely cause is a body of another size: this one ${sent}. `;
  }
  return signed.includes('content-type') && headers.has('content-type')
    ? 'The signature covers Content-Type, so the likely cause is a type that the URL was not signed with. '
    : '';
}

export interface Attempt {
  signature: string;
  stringToSign: string;
  canonicalRequest?: string;
}

/**
 * The first reading that gives the client's signature. Failing that, says what the server signed. Declare a generator
 * of readings at the top of its module: V8 makes a new prototype for one that is declared anew with each request.
 */
export async function firstMatch<Reading>(
  given: string,
  readings: Iterable<Reading>,
  sign: (reading: Reading) => Promise<Attempt>,
  hint: string | false = false,
): Promise<Reading> {
  let first: Attempt | undefined;
  for (const reading of readings) {
    const attempt = await sign(reading);
    if (equalSecrets(attempt.signature, given)) return reading;
    first ??= attempt;
  }
  const fields: Record<string, string> = { StringToSign: withoutSecrets(first?.stringToSign ?? '') };
  if (first?.canonicalRequest) fields.CanonicalRequest = withoutSecrets(first.canonicalRequest);
  return fail(
    'SignatureDoesNotMatch',
    `The signature does not match the request. ${hint || ''}Check the secret key, and compare what the server signed ` +
      'with what you signed. A "." or ".." segment in a key is removed on the way here, by the HTTP ' +
      'client or by Cloudflare, and causes this too.',
    { fields },
  );
}

const withoutSecrets = (text: string): string =>
  text.replace(/(customer-key|security-token)([:=])[^\n&]*/gi, '$1$2[hidden]');
