import type { BucketSettings } from '../../portable/model/bucket.ts';
import type { OriginObject } from '../../portable/model/import.ts';
import type { Attributes, ObjectVersion, Pair, WriteConditions } from '../../portable/model/object.ts';
import type { Blocks, Payload } from '../../portable/model/payload.ts';
import type { OperationInput, OperationName } from '../access/permissions.ts';
import type { Principal } from '../access/principal.ts';
import type { ClientPlace } from '../blobs/regions.ts';
import type { Catalog } from '../catalog/client.ts';
import type { Outcome } from '../catalog/rpc.ts';
import type { Found, Removal } from '../catalog/shard/objects.ts';
import type { FoundUpload } from '../catalog/shard/uploads.ts';
import type { Lease } from '../stream/budget.ts';
import type { Incoming } from '../stream/incoming.ts';
import type { Throttle } from '../stream/pace.ts';
import type { Services } from './services.ts';

/** An object that is still at its bucket's origin. */
export interface Remote {
  source: OriginObject;
  /** Undefined if the origin's key may not read them. */
  tags: Pair[] | undefined;
  blocks(start: number, end: number, lease: Lease): Blocks;
}

/** An object that the gate has let the caller at. */
export interface Located extends Found {
  catalog: Catalog;
  version: ObjectVersion;
  remote?: Remote;
}

/** A request that has passed the gate, as an operation sees it. */
export interface OperationContext {
  readonly services: Services;
  readonly principal: Principal | undefined;
  readonly bucketName: string;
  readonly key: string;
  /** Those of the gateways that have passed the request on, as a mirror or by reading through. */
  readonly stamps: string[];
  readonly lease: Lease;
  /** The request's own traffic limit, in bytes a second. */
  readonly rate: number | undefined;

  readonly bucket: BucketSettings;
  readonly catalog: Catalog;
  /** What the commit must still check for the permission to hold. */
  readonly guard: WriteConditions;
  /** What the gate loaded to decide. Each is there when the operation's rule asks for it. */
  readonly target: Located;
  readonly source: Located;
  readonly upload: FoundUpload;

  /** Decides each key of a batch, and gives its guard or its refusal. */
  admitRemovals(removals: Removal[]): Promise<Outcome<WriteConditions>[]>;
  /** Throws unless the caller may add bytes to the object. */
  admitAppend(object: Attributes): void;
  /** Whether the caller may be told an object's size and digests. */
  mayInspect(key: string, object: Attributes | undefined): boolean;
  /** Decides another operation on a bucket, for a request that turns out to be one. Throws if it is not allowed. */
  admitToBucket(bucket: BucketSettings, operation: OperationName, input: OperationInput): Promise<unknown>;
  /** Decides the request again, on fresh settings. */
  decideAgain(): Promise<void>;
  client(): ClientPlace;
  /** For an event. */
  describeRequest(): { id: string; sourceIp?: string; operation: string; method: string };
  throttles(rate?: number): Throttle[];
  /** The same `Incoming` each time that the operation is run for this request. */
  receive(payload: Payload, rate?: number): Incoming;
  background(work: Promise<unknown>): void;
}

/** For a body that no shard will vouch for: a client that sends it slowly must not keep a right that it lost. */
export async function readAdmitted<Value>(
  context: OperationContext,
  input: { read(): Promise<Value> },
): Promise<Value> {
  const value = await input.read();
  await context.decideAgain();
  return value;
}
