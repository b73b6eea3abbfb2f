import type { Principal } from './principal.ts';

/** Who sends a request, from where, and how it is signed: all that access depends on besides the operation. */
export interface Requester {
  /** Absent for an anonymous request. */
  principal?: Principal;
  signature?: { version: string; kind: 'REST-HEADER' | 'REST-QUERY-STRING' | 'POST'; signedAt?: number };
  method: string;
  sourceIp?: string;
  /** Whether it came over TLS. */
  secure: boolean;
  referer?: string;
  userAgent?: string;
  /** Whether it agrees to be charged by a requester-pays bucket. */
  pays?: boolean;
}
