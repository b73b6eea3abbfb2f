// What a webhook receives: S3's event message, with a few fields added. It imports nothing, since apps use it too.

export const EVENT_NAMES = [
  'ObjectCreated:Put',
  'ObjectCreated:Post',
  'ObjectCreated:Copy',
  'ObjectCreated:CompleteMultipartUpload',
  'ObjectCreated:Append',
  'ObjectRemoved:Delete',
  'ObjectRemoved:DeleteMarkerCreated',
  'LifecycleExpiration:Delete',
  'LifecycleExpiration:DeleteMarkerCreated',
] as const;

export type EventName = (typeof EVENT_NAMES)[number];

/** The object that an event is about. A removal has only `key`, `versionId` and `sequencer`. */
export interface EventObject {
  /** Form-encoded, as at Amazon: a space is `+`. `decodeEventKey` gives the key itself. */
  key: string;
  size?: number;
  /** Without quotes. */
  eTag?: string;
  /** Only in a bucket that has had versioning. */
  versionId?: string;
  /** Hex of a fixed width. Of two events about one key, the later has the greater. */
  sequencer: string;
  contentType?: string;
  /** By name in lower case, without the dialect's prefix. */
  userMetadata?: Record<string, string>;
  /** `crc64ecma` in decimal, and the upload's own checksum in base64 under its name, such as `sha256`. */
  checksums?: Record<string, string>;
}

export interface EventRecord {
  eventVersion: string;
  eventSource: 'aws:s3';
  awsRegion: string;
  /** ISO 8601. */
  eventTime: string;
  eventName: EventName;
  /** The caller's account, `anonymous`, or `s3.amazonaws.com` for a lifecycle rule. */
  userIdentity: { principalId: string };
  requestParameters: { sourceIPAddress: string };
  responseElements: { 'x-amz-request-id': string; 'x-amz-id-2': string };
  s3: {
    s3SchemaVersion: '1.0';
    /** The id of the rule that matched. */
    configurationId: string;
    bucket: { name: string; ownerIdentity: { principalId: string }; arn: string };
    object: EventObject;
  };
  putgate: {
    /** The same on every retry, and equal to the `webhook-id` header. */
    eventId: string;
    /** The key that signed the request, or that made its link or token. */
    accessKeyId?: string;
    /** The id of the link or token that signed the request. */
    linkId?: string;
    /** The text that was signed into the credential. */
    appData?: string;
  };
}

/** putgate sends one record in each message. */
export interface EventMessage {
  Records: EventRecord[];
}

/** What `putgate webhook test` sends. As at Amazon, it has no `Records`. */
export interface TestMessage {
  Service: 'Amazon S3';
  Event: 's3:TestEvent';
  Time: string;
  Bucket: string;
  RequestId: string;
  HostId: string;
}

export type WebhookMessage = EventMessage | TestMessage;

export const decodeEventKey = (key: string): string => decodeURIComponent(key.replaceAll('+', ' '));
