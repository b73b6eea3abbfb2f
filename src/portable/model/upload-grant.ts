// What `putgate/browser` and `putgate/app` say to each other.
import type { Credentials } from './credentials.ts';

export interface FileFacts {
  name: string;
  size: number;
  /** The browser's guess from the name. It may be empty. */
  type: string;
}

export interface GrantRequest {
  file: FileFacts;
  data?: unknown;
  /** From an earlier grant for this file, to go on with the same key. */
  ticket?: string;
}

/** The right to upload one file. */
export interface UploadGrant {
  endpoint: string;
  bucket: string;
  key: string;
  /** Nobody else can have been given this key. */
  isUnique: boolean;
  credentials: Required<Credentials>;
  /** Seconds. */
  expiresIn: number;
  ticket: string;
}

/** The body of a refusal. `code` is one of the gateway's. */
export interface GrantRefusal {
  code: string;
  message: string;
  limit?: string;
}
