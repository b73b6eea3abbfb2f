// What can go wrong, in words for a visitor who has never heard of a bucket.

/** Its message is fit to show. */
export class Problem extends Error {
  /** The gateway's error code, or one of ours. */
  readonly code: string;

  constructor(code: string, message = WORDS[code] ?? `The server refused it (${code}). ${TRY_AGAIN}`) {
    super(message);
    this.code = code;
  }

  /** Whether no other file would fare better. */
  get endsLink(): boolean {
    return Object.hasOwn(LINK_WORDS, this.code);
  }
}

const TRY_AGAIN = "Retry, or tell the link's sender.";
const BROKEN = 'This link is incomplete or damaged. Copy the whole of it, or ask its sender for a new one.';

const LINK_WORDS: Record<string, string> = {
  InvalidToken: BROKEN,
  SignatureDoesNotMatch: BROKEN,
  ExpiredToken: 'This link has expired. Ask its sender for a new one.',
  InvalidAccessKeyId: 'This link has been withdrawn. Ask its sender for a new one.',
  NoSuchBucket: 'The place that this link uploads to no longer exists. Tell its sender.',
  Insecure: 'This page needs a secure connection. Open the link with https:// at its start.',
};

const WORDS: Record<string, string> = {
  ...LINK_WORDS,
  AccessDenied: 'This link is not allowed to upload it. Tell its sender.',
  EntityTooLarge: 'It is larger than this link allows.',
  KeyTooLongError: 'Its name is too long. Shorten it, and add the file again.',
  NoSuchUpload: 'The server has dropped the unfinished upload. Retry to send it from the start.',
  RequestTimeTooSkewed: "This device's clock is wrong. Set its date and time, then retry.",
  Disconnected: 'The connection keeps breaking. Retry, or try another network.',
  Unavailable: 'The server is having trouble. Retry in a few minutes.',
  Unreadable: 'It cannot be read. If it was moved or changed, remove it here and add it again.',
};

export const asProblem = (error: unknown): Problem =>
  error instanceof Problem ? error : new Problem('Unexpected', `Something went wrong (${String(error)}).`);

export const hasCode = (error: unknown, code: string): boolean =>
  error instanceof Problem && error.code === code;
