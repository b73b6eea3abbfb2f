/** Every way a request can fail, with its usual status. A dialect may rename a kind or change its status. */
export const ERROR_STATUS = {
  AccessControlListNotSupported: 400,
  AccessDenied: 403,
  AccessForbidden: 403,
  AuthorizationHeaderMalformed: 400,
  AuthorizationQueryParametersError: 400,
  BadDigest: 400,
  BadRequest: 400,
  BucketAlreadyExists: 409,
  BucketAlreadyOwnedByYou: 409,
  BucketNotEmpty: 409,
  /** The object is stored, and the app that was to hear of it did not answer as it should. */
  CallbackFailed: 203,
  DataDamaged: 500,
  EntityTooLarge: 400,
  EntityTooSmall: 400,
  ExpiredToken: 400,
  FileAlreadyExists: 409,
  FormTooLarge: 400,
  IncompleteBody: 400,
  InternalError: 500,
  InvalidAccessKeyId: 403,
  InvalidArgument: 400,
  InvalidBucketAclWithObjectOwnership: 400,
  InvalidBucketName: 400,
  InvalidBucketState: 409,
  InvalidDigest: 400,
  InvalidEncryptionAlgorithm: 400,
  InvalidKey: 400,
  InvalidLocationConstraint: 400,
  InvalidObjectState: 403,
  InvalidPart: 400,
  InvalidPartOrder: 400,
  InvalidPolicyDocument: 400,
  InvalidRange: 416,
  InvalidRequest: 400,
  InvalidRetentionPeriod: 400,
  InvalidStorageClass: 400,
  InvalidTag: 400,
  InvalidToken: 400,
  InvalidURI: 400,
  InvalidWriteOffset: 400,
  KeyTooLong: 400,
  KmsKeyDisabled: 400,
  KmsKeyNotFound: 400,
  KmsServiceNotEnabled: 403,
  MalformedACLError: 400,
  MalformedPOSTRequest: 400,
  MalformedPolicy: 400,
  MalformedTrailerError: 400,
  MalformedXML: 400,
  MaxMessageLengthExceeded: 400,
  MetadataTooLarge: 400,
  MethodNotAllowed: 405,
  MissingContentLength: 411,
  NoSuchBucket: 404,
  NoSuchBucketPolicy: 404,
  NoSuchCORSConfiguration: 404,
  NoSuchEntity: 404,
  NoSuchKey: 404,
  NoSuchLifecycleConfiguration: 404,
  NoSuchObjectLockConfiguration: 404,
  NoSuchPublicAccessBlockConfiguration: 404,
  NoSuchTagSet: 404,
  NoSuchUpload: 404,
  NoSuchVersion: 404,
  NotConfigured: 503,
  NotImplemented: 501,
  ObjectLockConfigurationNotFoundError: 404,
  ObjectLocked: 403,
  ObjectNotAppendable: 409,
  OperationAborted: 409,
  OwnershipControlsNotFoundError: 404,
  PayloadHashMismatch: 400,
  PreconditionFailed: 412,
  QuotaExceeded: 403,
  RequestTimeTooSkewed: 403,
  RequestTimeout: 400,
  ServerSideEncryptionConfigurationNotFoundError: 404,
  ServiceUnavailable: 503,
  /** A shard will not take a small body with its commit. The gateway writes it to R2 itself. */
  ShardBehind: 503,
  SignatureDoesNotMatch: 403,
  SlowDown: 503,
  /** The bucket's settings changed under a request. The gateway decides it again. */
  StaleSettings: 503,
  TooManyParts: 400,
  UnresolvableGrantByEmailAddress: 400,
} as const;

export type ErrorKind = keyof typeof ERROR_STATUS;

/** What a reply says about a failure besides its message. */
export interface ErrorFacts {
  /** Further elements of the error document. */
  fields?: Record<string, string>;
  /** The id of the delete marker that stands where an object was asked for. */
  deleteMarker?: string;
  /** The object's size, after a bad range or append position. */
  size?: number;
}

export class GatewayError extends Error {
  readonly kind: ErrorKind;
  readonly facts: ErrorFacts;

  constructor(kind: ErrorKind, message: string, facts: ErrorFacts = {}) {
    super(message);
    this.kind = kind;
    this.facts = facts;
  }
}

export function fail(kind: ErrorKind, message: string, facts?: ErrorFacts): never {
  throw new GatewayError(kind, message, facts);
}

export const isKind = (error: unknown, kind: ErrorKind): error is GatewayError =>
  error instanceof GatewayError && error.kind === kind;

/** A refusal is a decision about the request; anything else is a fault of ours or of the platform. */
export const isRefusal = (error: unknown): error is GatewayError =>
  error instanceof GatewayError && ERROR_STATUS[error.kind] < 500;

export const noSuchUpload = (): never =>
  fail('NoSuchUpload', 'The upload does not exist. It may have been completed, aborted or abandoned.');
