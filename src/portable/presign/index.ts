// For app servers: presigned URLs, POST forms and temporary credentials. Nothing here calls the gateway, and
// it runs wherever WebCrypto does.

import { hasDotSegment } from '../lib/uri.ts';
import { isBucketName } from '../model/bucket.ts';
import type { Credentials, DialectName, TokenScope } from '../model/credentials.ts';
import { MAX_PUT_SIZE } from '../model/object.ts';
import { MAX_PRESIGNED_SECONDS } from '../signing/clock.ts';
import { type FormCondition, signForm, signRequest, type Target } from '../signing/outbound.ts';
import { mintToken } from '../signing/token.ts';

export type { Credentials, DialectName, FormCondition };

export interface PresignerOptions extends Credentials {
  /** The gateway's URL, such as `https://uploads.example.com`. */
  endpoint: string;
  /** Default `s3`. */
  dialect?: DialectName;
  /** Puts the bucket in the host name instead of the path. */
  virtualHosted?: boolean;
}

interface Expiring {
  bucket: string;
  /** Seconds, up to a week. Default one hour. */
  expiresIn?: number;
}

export interface UrlOptions extends Expiring {
  key: string;
  /** Default `PUT`. */
  method?: 'PUT' | 'GET' | 'HEAD' | 'DELETE' | 'POST';
  /** Headers that the request must then send, with these values. */
  headers?: Record<string, string>;
  query?: Record<string, string>;
}

export interface FormOptions extends Expiring {
  /** A key that ends in the filename placeholder admits any key that starts with the text before it. */
  key: string;
  minSize?: number;
  maxSize?: number;
  /** Further fields, each pinned to its value. */
  fields?: Record<string, string>;
  /** Further policy conditions, such as `['starts-with', '$content-type', 'image/']`. */
  conditions?: FormCondition[];
}

export interface TokenOptions extends Expiring {
  /** Default: the whole bucket. */
  prefix?: string;
  /** Default `upload`. */
  access?: TokenScope['access'];
  /** The largest object, in bytes. */
  maxSize?: number;
  /** Whether uploads may replace an existing object. Default true for tokens, false for share links. */
  overwrite?: boolean;
}

export interface TemporaryCredentials extends Required<Credentials> {
  expiration: Date;
}

/** Replaced by the name of the uploaded file in a form's key. */
// biome-ignore lint/suspicious/noTemplateCurlyInString: the protocols spell it so
export const FILENAME = '${filename}';

function lifetimeOf({ expiresIn = 3600 }: Expiring): number {
  if (Number.isInteger(expiresIn) && expiresIn >= 1 && expiresIn <= MAX_PRESIGNED_SECONDS) return expiresIn;
  throw new RangeError(`expiresIn must be 1 to ${MAX_PRESIGNED_SECONDS} whole seconds (a week).`);
}

function checkSize(name: string, size: number | undefined): void {
  if (size === undefined || (Number.isSafeInteger(size) && size >= 0)) return;
  throw new RangeError(`${name} must be a whole number of bytes.`);
}

function checkBucket(bucket: string): void {
  if (typeof bucket === 'string' && isBucketName(bucket)) return;
  throw new TypeError(`${JSON.stringify(bucket)} is not the name of a bucket.`);
}

/** Without a key, a URL would create, list or delete the bucket itself. */
function checkObject({ bucket, key }: { bucket: string; key: string }): void {
  checkBucket(bucket);
  if (typeof key !== 'string' || !key) throw new TypeError('key must name an object.');
}

/** The policy is checked after the file's name is filled in. */
function pin([name, value]: [string, string]): FormCondition {
  const open = value.indexOf(FILENAME);
  return open < 0 ? { [name]: value } : ['starts-with', `$${name}`, value.slice(0, open)];
}

/**
 * @example
 * const presigner = new Presigner({ endpoint, accessKeyId, secretAccessKey });
 * const url = await presigner.url({ bucket: 'photos', key: 'cat.jpg', expiresIn: 600 });
 */
export class Presigner {
  readonly #target: Target;

  constructor({ endpoint, dialect = 's3', virtualHosted = false, ...credentials }: PresignerOptions) {
    if (!credentials.accessKeyId || !credentials.secretAccessKey) {
      throw new TypeError('A Presigner needs accessKeyId and secretAccessKey.');
    }
    if (!['s3', 'cos', 'oss'].includes(dialect)) throw new TypeError('dialect must be s3, cos or oss.');
    if (!/^https?:\/\/[^/?#]+\/*$/i.test(endpoint)) {
      throw new TypeError('endpoint must be a URL without a path, such as https://uploads.example.com.');
    }
    const { origin, hostname } = new URL(endpoint);
    if (virtualHosted && /^(\[|[\d.]+$)/.test(hostname)) {
      throw new TypeError('virtualHosted needs an endpoint with a host name, not an IP address.');
    }
    this.#target = { endpoint: origin, dialect, region: 'auto', hosted: virtualHosted, credentials };
  }

  async url(options: UrlOptions): Promise<string> {
    checkObject(options);
    const request = { ...options, method: options.method ?? 'PUT', expiresIn: lifetimeOf(options) };
    return (await signRequest(this.#target, request)).url;
  }

  /** The action and hidden fields of a form. The `file` field goes last. */
  async form(options: FormOptions): Promise<{ url: string; fields: Record<string, string> }> {
    const { bucket, key, minSize = 0, maxSize = MAX_PUT_SIZE, fields = {}, conditions = [] } = options;
    checkObject(options);
    checkSize('minSize', minSize);
    checkSize('maxSize', maxSize);
    if (minSize > maxSize) throw new RangeError('minSize must not exceed maxSize.');
    const all = { ...fields, key };
    return signForm(this.#target, {
      bucket,
      fields: all,
      conditions: [
        ['content-length-range', minSize, maxSize],
        ...Object.entries(all).map(pin),
        ...conditions,
      ],
      expiresIn: lifetimeOf(options),
    });
  }

  /** Credentials for any of the SDKs. They never exceed this key's rights, and die when it is revoked. */
  async token(options: TokenOptions): Promise<TemporaryCredentials> {
    return this.#mint(options);
  }

  /** A link to the gateway's upload page. The credential is in the fragment, which browsers do not send. */
  async shareLink(options: Omit<TokenOptions, 'access'>): Promise<string> {
    // The prefix's last segment runs on into the file's name.
    if (hasDotSegment(`${options.prefix ?? ''}name`)) {
      throw new TypeError('A browser cannot upload under a prefix with a "." or ".." segment.');
    }
    const token = await this.#mint(
      { ...options, overwrite: options.overwrite ?? false, access: 'upload' },
      true,
    );
    return `${this.#target.endpoint}/_putgate/upload#token=${token.sessionToken}&secret=${token.secretAccessKey}`;
  }

  async #mint(options: TokenOptions, unlisted?: true): Promise<TemporaryCredentials> {
    const { bucket, prefix = '', access = 'upload', maxSize, overwrite = true } = options;
    const parent = this.#target.credentials;
    if (parent.sessionToken) throw new TypeError('Temporary credentials cannot make further ones.');
    checkBucket(bucket);
    checkSize('maxSize', maxSize);
    if (!['upload', 'read', 'read-write'].includes(access)) {
      throw new TypeError('access must be upload, read or read-write.');
    }
    const scope = { bucket, prefix, access, maxSize, overwrite, unlisted };
    const { expiresAt, ...credentials } = await mintToken(parent, scope, lifetimeOf(options));
    return { ...credentials, expiration: new Date(expiresAt) };
  }
}
