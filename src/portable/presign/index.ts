// For app servers: presigned URLs, POST forms and temporary credentials. Nothing here calls the gateway, and
// it runs wherever WebCrypto does.

import { hasDotSegment } from '../lib/uri.ts';
import type { Credentials, DialectName, TokenScope } from '../model/credentials.ts';
import { MAX_PUT_SIZE } from '../model/object.ts';
import { type FormCondition, signForm, signRequest, type Target } from '../signing/outbound.ts';
import { mintToken } from '../signing/token.ts';
import {
  checkOptions,
  type FormOptions,
  LIMITS,
  type Limits,
  type LinkOptions,
  OPTIONS,
  type PresignerOptions,
  type TokenOptions,
  type UrlOptions,
} from './options.ts';
import { scopeOf, uploadLimitsIn } from './scope.ts';
import { findToken, writeShareLink } from './share-link.ts';

export type {
  Credentials,
  DialectName,
  FormCondition,
  FormOptions,
  Limits,
  LinkOptions,
  PresignerOptions,
  TokenOptions,
  UrlOptions,
};

export interface TemporaryCredentials extends Required<Credentials> {
  expiration: Date;
}

/** Replaced by the name of the uploaded file in a form's key. */
// biome-ignore lint/suspicious/noTemplateCurlyInString: the protocols spell it so
export const FILENAME = '${filename}';
const AN_HOUR = 3600;

/** The id that `putgate link revoke` takes. A URL or form has one only if it was given limits. */
export const linkId = (credential: string | object): string | undefined =>
  findToken(typeof credential === 'string' ? credential : JSON.stringify(credential))?.id;

/** The policy is checked after the file's name is filled in. */
function pin([name, value]: [string, string]): FormCondition {
  const open = value.indexOf(FILENAME);
  return open < 0 ? { [name]: value } : ['starts-with', `$${name}`, value.slice(0, open)];
}

function refuseUploadLimits(limits: Limits, because: string): void {
  const [name] = uploadLimitsIn(limits);
  if (name) throw new TypeError(`${name} limits an upload, and ${because}.`);
}

/**
 * @example
 * const presigner = new Presigner({ endpoint, accessKeyId, secretAccessKey });
 * const url = await presigner.url({ bucket: 'photos', key: 'cat.jpg', types: ['image/*'], maxFiles: 1 });
 */
export class Presigner {
  readonly #target: Target;

  constructor(options: PresignerOptions) {
    checkOptions('Presigner', options, OPTIONS.presigner);
    const { endpoint, dialect = 's3', virtualHosted = false, ...credentials } = options;
    if (!credentials.accessKeyId || !credentials.secretAccessKey) {
      throw new TypeError('A Presigner needs accessKeyId and secretAccessKey.');
    }
    const { origin, hostname } = new URL(endpoint);
    if (virtualHosted && /^(\[|[\d.]+$)/.test(hostname)) {
      throw new TypeError('virtualHosted needs an endpoint with a host name, not an IP address.');
    }
    this.#target = { endpoint: origin, dialect, region: 'auto', hosted: virtualHosted, credentials };
  }

  async url(options: UrlOptions): Promise<string> {
    checkOptions('url', options, OPTIONS.url);
    const { bucket, key, method = 'PUT', headers, query, expiresIn = AN_HOUR } = options;
    if (method !== 'PUT' && method !== 'POST') refuseUploadLimits(options, `a ${method} uploads nothing`);
    const target = await this.#targetWithin(options, { prefix: key, exact: true });
    return (await signRequest(target, { method, bucket, key, headers, query, expiresIn })).url;
  }

  /** The action and hidden fields of a form. The `file` field goes last. */
  async form(options: FormOptions): Promise<{ url: string; fields: Record<string, string> }> {
    checkOptions('form', options, OPTIONS.form);
    const { bucket, key, minSize = 0, maxSize = MAX_PUT_SIZE, fields, conditions = [] } = options;
    if (minSize > maxSize) throw new RangeError('minSize must not exceed maxSize.');
    const all = { ...fields, key };
    const [prefix = ''] = key.split(FILENAME);
    // The form's own policy holds the size.
    const limits = { ...options, maxSize: undefined };
    return signForm(await this.#targetWithin(limits, { prefix, exact: prefix === key || undefined }), {
      bucket,
      fields: all,
      conditions: [
        ['content-length-range', minSize, maxSize],
        ...Object.entries(all).map(pin),
        ...conditions,
      ],
      expiresIn: options.expiresIn ?? AN_HOUR,
    });
  }

  /** Credentials for any of the SDKs. They never exceed this key's rights, and die when it is revoked. */
  async token(options: TokenOptions): Promise<TemporaryCredentials> {
    checkOptions('token', options, OPTIONS.token);
    const { bucket, key, prefix = key ?? '', access = 'upload' } = options;
    if (key !== undefined && options.prefix !== undefined)
      throw new TypeError('Give key or prefix, not both.');
    // These two have always been taken with any access.
    const limits = { ...options, maxSize: undefined, overwrite: undefined };
    if (access === 'read') refuseUploadLimits(limits, 'a token that only reads uploads nothing');
    const place = { bucket, prefix, exact: key === undefined ? undefined : true, access };
    return this.#mint(scopeOf(place, options), options.expiresIn);
  }

  /** A link to the gateway's upload page. */
  async shareLink(options: LinkOptions): Promise<string> {
    checkOptions('shareLink', options, OPTIONS.shareLink);
    const { bucket, prefix = '', overwrite = false, title, message } = options;
    // The prefix's last segment runs on into the file's name.
    if (hasDotSegment(`${prefix}name`)) {
      throw new TypeError('A browser cannot upload under a prefix with a "." or ".." segment.');
    }
    const scope = scopeOf({ bucket, prefix, access: 'upload' }, { ...options, overwrite });
    const token = await this.#mint({ ...scope, unlisted: true, title, message }, options.expiresIn);
    return writeShareLink(this.#target.endpoint, token);
  }

  /** No vendor's signature can carry our limits, so a URL or form with any is signed by a token that does. */
  async #targetWithin(options: UrlOptions | FormOptions, place: Pick<TokenScope, 'prefix' | 'exact'>) {
    const isSet = (name: string) => options[name as keyof Limits] !== undefined;
    if (!Object.keys(LIMITS).some(isSet)) return this.#target;
    const scope = scopeOf({ bucket: options.bucket, ...place, access: 'presigned' }, options);
    return { ...this.#target, credentials: await this.#mint(scope, options.expiresIn) };
  }

  async #mint(scope: TokenScope, expiresIn = AN_HOUR): Promise<TemporaryCredentials> {
    const parent = this.#target.credentials;
    if (parent.sessionToken)
      throw new TypeError('Temporary credentials cannot make further ones, nor set limits of their own.');
    const { expiresAt, ...credentials } = await mintToken(parent, scope, expiresIn);
    return { ...credentials, expiration: new Date(expiresAt) };
  }
}
