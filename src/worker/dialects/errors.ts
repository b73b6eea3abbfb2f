import { xmlDocument } from '../../portable/lib/xml.ts';
import { ERROR_STATUS, type ErrorKind, type GatewayError } from '../../portable/model/errors.ts';
import { vendorHeaders } from './codecs/replies.ts';
import type { Dialect, ErrorContext, Reply } from './dialect.ts';

/** Kinds that no vendor knows by our name. */
const COMMON_CODES: Partial<Record<ErrorKind, string>> = {
  DataDamaged: 'InternalError',
  FormTooLarge: 'EntityTooLarge',
  InvalidEncryptionAlgorithm: 'InvalidArgument',
  InvalidKey: 'InvalidArgument',
  NotConfigured: 'ServiceUnavailable',
  ObjectLocked: 'AccessDenied',
  StaleSettings: 'ServiceUnavailable',
};

export function errorCode(dialect: Dialect, kind: ErrorKind): { code: string; status: number } {
  const [code = COMMON_CODES[kind] ?? kind, status = ERROR_STATUS[kind]] = dialect.errors[kind] ?? [];
  return { code, status };
}

export function errorReply(
  dialect: Dialect,
  error: GatewayError,
  context: ErrorContext,
  withBody: boolean,
): Reply {
  const { kind, message, facts } = error;
  const { code, status } = errorCode(dialect, kind);
  const fields = { Code: code, Message: message, ...facts.fields, ...dialect.errorFields(context) };
  // Tencent's Java SDK keeps only what follows a message's last entity, and text needs none for a quote.
  const document = xmlDocument('Error', fields).replaceAll('&quot;', '"');
  const headers = {
    'content-type': 'application/xml',
    'retry-after': status === 503 ? '1' : undefined,
    'content-range': kind === 'InvalidRange' ? `bytes */${facts.size}` : undefined,
    ...vendorHeaders(dialect, {
      'delete-marker': facts.deleteMarker && 'true',
      'version-id': facts.deleteMarker,
      'next-append-position': kind === 'InvalidWriteOffset' ? facts.size : undefined,
    }),
    ...(withBody ? {} : dialect.errorHeaders?.(document)),
  };
  return { status, headers, body: withBody ? document : undefined };
}
