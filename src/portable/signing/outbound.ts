import { toBase64, utf8 } from '../lib/bytes.ts';
import { isoDate, SECOND } from '../lib/time.ts';
import { encodeComponent, encodePath, hasDotSegment } from '../lib/uri.ts';
import type { Credentials, DialectName } from '../model/credentials.ts';
import { cos, signCos } from './cos.ts';
import { extend, type FormScheme, type Signer } from './message.ts';
import { ossV4, signOssV4 } from './oss-v4.ts';
import { s3V4, signS3V4 } from './s3-v4.ts';

const SIGNERS: Record<DialectName, { request: Signer; form: FormScheme }> = {
  s3: { request: signS3V4, form: s3V4.form },
  cos: { request: signCos, form: cos.form },
  oss: { request: signOssV4, form: ossV4.form },
};

/** A service, and how to sign for it. */
export interface Target {
  dialect: DialectName;
  /** Scheme, host and port, and any path that the service is under. */
  endpoint: string;
  region: string;
  credentials: Credentials;
  /** Whether the bucket goes in the host name. */
  hosted: boolean;
}

export interface OutboundRequest {
  method: string;
  bucket?: string;
  key?: string;
  query?: Record<string, string>;
  headers?: Record<string, string>;
  /** Seconds. Given, the URL is presigned; otherwise the signature is in the headers. */
  expiresIn?: number;
  now?: number;
}

export interface SignedRequest {
  method: string;
  url: string;
  headers: Record<string, string>;
}

function locate({ endpoint, hosted }: Target, bucket: string, key: string) {
  if (hasDotSegment(key)) throw new TypeError('A URL cannot address a key with a "." or ".." segment.');
  const url = new URL(endpoint);
  const host = hosted && bucket ? `${bucket}.${url.host}` : url.host;
  const rawPath =
    url.pathname.replace(/\/+$/, '') + encodePath(hosted || !bucket ? `/${key}` : `/${bucket}/${key}`);
  return { host, rawPath, url: `${url.protocol}//${host}${rawPath}` };
}

export async function signRequest(target: Target, request: OutboundRequest): Promise<SignedRequest> {
  const { method, bucket = '', key = '', query = {}, expiresIn, now = Date.now() } = request;
  const { host, rawPath, url } = locate(target, bucket, key);
  const headers = new Map(
    Object.entries(request.headers ?? {}).map(([name, value]) => [name.toLowerCase(), value]),
  );
  const message = {
    method,
    rawPath,
    bucket,
    key,
    hosted: target.hosted,
    query: new Map(Object.entries(query)),
    headers: extend(headers, { host }),
  };
  const added = await SIGNERS[target.dialect].request(message, { ...target, now, expiresIn });
  const search = Object.entries({ ...query, ...added.query })
    .map(([name, value]) => encodeComponent(name) + (value ? `=${encodeComponent(value)}` : ''))
    .join('&');
  return {
    method,
    url: search ? `${url}?${search}` : url,
    headers: Object.fromEntries(extend(headers, added.headers)),
  };
}

export type FormCondition = Record<string, string> | [string, string, string] | [string, number, number];

export interface OutboundForm {
  bucket: string;
  /** Sent with the form. The caller's conditions must cover them. */
  fields: Record<string, string>;
  conditions: FormCondition[];
  expiresIn: number;
}

export async function signForm(
  target: Target,
  { bucket, fields, conditions, expiresIn }: OutboundForm,
): Promise<{ url: string; fields: Record<string, string> }> {
  const scheme = SIGNERS[target.dialect].form;
  const now = Date.now();
  const start = scheme.start({ ...target, now, expiresIn });
  const form = new Map(Object.entries(start));
  const pinned = Object.entries(scheme.pinned?.(form) ?? start).map(([name, value]) => ({ [name]: value }));
  const document = {
    expiration: isoDate(now + expiresIn * SECOND),
    conditions: [{ bucket }, ...conditions, ...pinned],
    // Has the gateway refuse a field without a condition, as S3 does, in the dialects that would take it.
    exhaustive: true,
  };
  const policy = toBase64(utf8(JSON.stringify(document)));
  const signature = await scheme.sign(extend(form, { policy }), target.credentials.secretAccessKey);
  return {
    url: locate(target, bucket, '').url,
    fields: { ...fields, ...start, policy, [scheme.signatureField]: signature },
  };
}
