import { messageOf } from '../../portable/lib/text.ts';
import { XmlSyntaxError } from '../../portable/lib/xml.ts';
import { ERROR_STATUS, GatewayError } from '../../portable/model/errors.ts';
import type { Services } from '../operations/services.ts';

/** One request. It holds no URL and no header, so no secret or signature can get in. */
export interface LogEntry {
  id: string;
  dialect: string;
  operation: string;
  /** For a link or token, the key that signed it. */
  keyId?: string;
  linkId?: string;
  linkLabel?: string;
  bucket?: string;
  key?: string;
  region?: string;
  bytesIn: number;
  /** What the reply announces. The line is written when the reply starts. */
  bytesOut: number;
  ms: number;
  status: number;
  /** `OK`, or the error's code. */
  outcome: string;
  /** Of a fault on our side. */
  cause?: string;
}

/** What the client is told: an unexpected error says nothing of itself. */
export function asGatewayError(error: unknown): GatewayError {
  if (error instanceof GatewayError) return error;
  if (error instanceof XmlSyntaxError)
    return new GatewayError('MalformedXML', `The XML is malformed: ${error.message}.`);
  const fault = new GatewayError(
    'InternalError',
    'The gateway failed. Its log has the cause, under this request id.',
  );
  fault.cause = error;
  return fault;
}

export function causeOf({ kind, message, cause }: GatewayError): string | undefined {
  if (ERROR_STATUS[kind] < 500) return undefined;
  if (kind === 'InternalError' && cause instanceof Error) return cause.stack;
  return cause === undefined ? message : messageOf(cause);
}

export function logRequest(services: Services | undefined, entry: LogEntry): void {
  if (services?.settings.requestLog !== false || entry.status >= 500) console.log(JSON.stringify(entry));
  const { dialect, operation, outcome, bucket = '', keyId = '', region = '' } = entry;
  try {
    services?.env.METRICS?.writeDataPoint({
      indexes: [bucket.slice(0, 63).replace(/[^ -~]/g, '?')],
      blobs: [dialect, operation, outcome, keyId, region],
      doubles: [entry.status, entry.bytesIn, entry.bytesOut, entry.ms],
    });
  } catch (error) {
    // The request has been carried out, and must be answered as such.
    logFault('metrics failed', entry.id, error);
  }
}

export function logFault(event: string, id: string, error: unknown): void {
  console.error(JSON.stringify({ event, id, cause: messageOf(error) }));
}
