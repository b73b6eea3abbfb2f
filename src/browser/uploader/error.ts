/** Why an upload failed. */
export class UploadError extends Error {
  override readonly name = 'UploadError';
  /** The gateway's error code, such as `EntityTooLarge`, or one of `OWN_CODES`. */
  readonly code: string;
  /** The credential's limit that the file broke: `types`, `maxFiles` or `maxTotal`. */
  readonly limit: string | undefined;

  constructor(
    code: string,
    message = OWN_CODES[code] ?? `The server refused the upload (${code}).`,
    limit?: string,
  ) {
    super(message);
    this.code = code;
    this.limit = limit;
  }
}

const OWN_CODES: Record<string, string> = {
  Disconnected: 'The connection keeps breaking.',
  Unavailable: 'The server is having trouble.',
  Unreadable: 'The file cannot be read. It may have been moved or changed.',
  CorsRefused:
    'The gateway answers, but this page may not read its replies. Check that the bucket exists, and allow ' +
    'this origin with `putgate bucket cors`.',
};

export const hasCode = (error: unknown, ...codes: string[]): error is UploadError =>
  error instanceof UploadError && codes.includes(error.code);
