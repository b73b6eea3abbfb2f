import { type Bytes, parseBase64 } from '../lib/bytes.ts';
import type { Credentials, DialectName } from '../model/credentials.ts';
import { fail } from '../model/errors.ts';

export type Fields = ReadonlyMap<string, string>;

/** A request as the signing schemes see it, inbound or outbound. */
export interface Message {
  method: string;
  /** As on the wire, still encoded. */
  rawPath: string;
  query: Fields;
  /** Names are in lower case, and `host` is among them. */
  headers: Fields;
  /** Decoded; empty when the request names none. */
  bucket: string;
  key: string;
  /** Whether the host, not the path, names the bucket. */
  hosted: boolean;
  /** Accept-Encoding as the client sent it, when an edge has replaced the header. */
  clientAcceptEncoding?(): string | undefined;
}

/** What a verified signature covers. */
export interface Proof {
  coversHeader(name: string): boolean;
  coversParam(name: string): boolean;
  coversBucket: boolean;
  /** Whether it is a form's policy, which covers the fields that it has a condition on. */
  isPolicy?: boolean;
  /** Continues a SigV4 signature over the chunks of a body. */
  chain?: SignatureChain;
}

export interface SignatureChain {
  seed: string;
  chunk(previous: string, sha256: string): Promise<string>;
  trailer(previous: string, sha256: string): Promise<string>;
}

/** Who a request says it is from, not yet checked. */
export interface Claim {
  accessKeyId: string;
  sessionToken: string | undefined;
  presigned: boolean;
  signedAt: number | undefined;
  /** Throws when the signature is expired, or its clock is too far from ours. */
  checkTime(now: number): void;
  /** Throws SignatureDoesNotMatch. */
  verify(secret: string): Promise<Proof>;
}

export interface SigningOptions {
  credentials: Credentials;
  region: string;
  now: number;
  /** Seconds. Given, the signature goes in the query; otherwise in headers. */
  expiresIn?: number;
}

/** What to add to a message to sign it. */
export interface Signature {
  headers: Record<string, string>;
  query: Record<string, string>;
}

/** How a scheme signs the policy of a POST form. */
export interface FormScheme {
  /** The field whose presence selects this scheme. Field names are in lower case. */
  marker: string;
  signatureField: string;
  tokenField: string;
  /** The fields that carry the signature. A policy need not mention them. */
  fields: readonly string[];
  /** Another dialect in which a policy has the very same signature. */
  alsoValidIn?: DialectName;
  accessKeyId(form: Fields): string;
  /** The fields, but for policy and signature, that a new form starts with. */
  start(options: Required<SigningOptions>): Record<string, string>;
  /** Values that the policy must pin, under the names that it uses for them. */
  pinned?(form: Fields): Record<string, string>;
  checkTime?(form: Fields, now: number): void;
  sign(form: Fields, secret: string): Promise<string>;
}

export interface Scheme {
  name: string;
  dialect: DialectName;
  /** Whether the request carries this scheme's signature, well formed or not. */
  isUsedBy(message: Message): boolean;
  read(message: Message): Claim;
  form: FormScheme;
}

export type Signer = (message: Message, options: SigningOptions) => Promise<Signature>;

export const extend = (fields: Fields, added: Record<string, string>): Fields =>
  new Map([...fields, ...Object.entries(added)]);

export const tokenAs = (name: string, { sessionToken }: Credentials): Record<string, string> =>
  sessionToken ? { [name]: sessionToken } : {};

/** The one reading of a form's policy, so that the bytes that are signed are the bytes that are enforced. */
export const formPolicyBytes = (form: Fields): Bytes =>
  parseBase64(form.get('policy')?.replace(/\s/g, '') ?? '') ??
  fail('InvalidPolicyDocument', "The form's policy is not in base64.");
