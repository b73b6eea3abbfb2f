import type { XmlFields } from '../../portable/lib/xml.ts';
import type { AccountName, CannedAcl, Group } from '../../portable/model/acl.ts';
import type { BucketSettings } from '../../portable/model/bucket.ts';
import type { DialectName } from '../../portable/model/credentials.ts';
import type { KeyedMode } from '../../portable/model/encryption.ts';
import type { ErrorKind } from '../../portable/model/errors.ts';
import type { Content, Tier } from '../../portable/model/object.ts';
import type { Payload } from '../../portable/model/payload.ts';
import type { OperationName } from '../access/permissions.ts';
import type { InputOf, ResultOf } from '../operations/index.ts';
import type { Vocabulary } from './fields/gather.ts';
import type { FieldReader } from './fields/reader.ts';
import type { FieldHabits } from './fields/rules.ts';

export type HeaderValues = Record<string, string | undefined>;

export interface Reply {
  status?: number;
  headers?: HeaderValues;
  body?: string | ReadableStream | undefined;
  /** The binding of the region that was read or written. */
  region?: string | undefined;
}

/** A request in neutral terms, and how to answer it. */
export interface Command<Name extends OperationName = OperationName> {
  operation: Name;
  input: InputOf<Name>;
  /** `bucket` is that of the request; operations on an account must not touch it. */
  render(result: ResultOf<Name>, context: { readonly bucket: BucketSettings }): Reply;
}

export const command = <Name extends OperationName>(
  operation: Name,
  input: InputOf<Name>,
  render: Command<Name>['render'],
): Command => ({ operation, input, render }) as unknown as Command;

export type Route = (request: FieldReader<Dialect>) => Command | Promise<Command>;

/** Keyed like `PUT object?acl`: the method, what is addressed, and the sub-resources in alphabetical order. */
export type Routes = Readonly<Record<string, Route>>;

export interface ErrorContext {
  requestId: string;
  host: string;
  resource: string;
}

/** Everything in which one vendor's protocol differs from the others'. */
export interface Dialect extends Vocabulary {
  name: DialectName;
  fields: FieldHabits;
  /** Hosts of the vendor's own shape. The first group is the bucket. */
  hosts: readonly RegExp[];
  regions: {
    /** Finds the region in a host of its own. A bucket that is made there reports that region. */
    inHost?: RegExp;
    /** What a bucket without a region reports. */
    fallback: string;
  };
  /** Whether a client may name the bucket in the host and again in the path. */
  repeatsBucket?: boolean;
  routes: Routes;
  payload(request: FieldReader<Dialect>): Payload;

  xmlns?: string;
  requestId(): string;
  /** On every reply. */
  replyHeaders(requestId: string, elapsedMs: number): HeaderValues;
  /** Further headers on the reply to a write or a read of an object. */
  objectHeaders?(content: Content): HeaderValues;
  /** Further headers on the reply to a part. `md5` is in hex, and absent when the ETag must not show it. */
  partHeaders?(md5: string | undefined): HeaderValues;
  /** A time in a listing or another document. */
  timestamp(ms: number): string;
  /** What a listing calls each kind of object. */
  objectTypes?: Readonly<Record<Content['kind'], string>>;
  /** Kinds that it names or numbers in its own way. */
  errors: Readonly<Partial<Record<ErrorKind, readonly [code: string, status?: number]>>>;
  errorFields(context: ErrorContext): XmlFields;
  /** For the error of a HEAD, which has no body. */
  errorHeaders?(document: string): HeaderValues;

  limits: {
    keyBytes: number;
    /** Keys that it refuses, and why. */
    badKey?: readonly [RegExp, string];
    metadataBytes: number;
    /** For one name and its value, if that is less. */
    metadataEntryBytes?: number;
    metadataName: readonly [RegExp, string];
    tagName: number;
    tagValue: number;
    tagText: readonly [RegExp, string];
    /** Where a bucket's tags may hold more than an object's. */
    bucketTagText?: readonly [RegExp, string];
    minPartSize: number;
    defaultPage: number;
  };

  upperCaseEtags?: boolean;
  defaultContentType: string;
  /** The first name of each tier is the one that it reports for another dialect's object. */
  classes: Readonly<Record<string, Tier>>;
  /** Likewise, the first name of each mode. */
  encryption: Readonly<Record<string, { mode: KeyedMode; opaqueEtag: boolean }>>;
  lockModes: readonly string[];
  acl: {
    object: Readonly<Record<string, CannedAcl>>;
    bucket: Readonly<Record<string, CannedAcl>>;
    objectDefault: 'private' | 'inherit';
    /** Whether an object's ACL also says who may overwrite it. */
    governsWrites?: boolean;
    /** Whether a public bucket keeps its listing private. */
    unlisted?: boolean;
    /** Whether grant headers add to a canned ACL, which is `private` if none is named, or take its place. */
    addsGrants?: boolean;
    /** The first URI of each group is the one that it reports. */
    groups: Readonly<Record<string, Group>>;
    /** How it spells an account in a grant, and the way back. */
    accountId?(account: string, parent?: string): string;
    parseAccountId?(id: string): AccountName;
  };
  quirks: {
    /** Creating a bucket that you have succeeds: if it is just as asked, or also by changing it. */
    repeatedCreate?: 'same' | 'update';
    /** The encryption headers of a bucket's creation set its default. */
    createSetsEncryption?: boolean;
    /** Its CORS document always has ResponseVary. */
    reportsResponseVary?: boolean;
    lockNeedsVersioning?: boolean;
    copyMustDiffer?: boolean;
    /** A copy of an object onto itself changes what it names, with or without a directive, and nothing else. */
    copyOntoItselfUpdates?: boolean;
    /** The request that completes an upload can set the object's ACL, and that of a part is ignored. */
    completeSetsAcl?: boolean;
    /** A later append's class and tags are ignored, and it can make the object private. */
    appendsLoosely?: boolean;
    /** Its SDK sends each header of a copy twice, the second time as if it were about the source. */
    copyEchoesHeaders?: boolean;
    /** Writes to a bucket with versioning suspended report the version id `null`. */
    reportsNullVersion?: boolean;
    /** A form's type is that of its prefixed Content-Type field, else of the plain one, else of the file. */
    formTypeFromFile?: boolean;
    /** A form's policy can pin a field as it is sent, before the file's name is filled in. */
    formChecksTemplates?: boolean;
    /** A form's `callback` field needs no condition in its policy. */
    formCallbackUnsigned?: boolean;
    /** A copy's source starts with a host name, whose first label is the bucket. */
    hostedCopySource?: boolean;
    /** Setting a bucket's policy or tags is answered with 200 and not 204. */
    optionsAnswer200?: boolean;
    /** Its SDK takes any answer to a restore but 202 for a failure. */
    restoreAlwaysAccepted?: boolean;
    /** An object without a Content-Type takes the type of its key's extension. */
    typeFromExtension?: boolean;
    classesInAnyCase?: boolean;
    /** A `+` in a copy's source is a space, as in a query. */
    plusIsSpaceInCopySource?: boolean;
    /** The range of a part's source may leave out its end. */
    openCopyRange?: boolean;
    /** Its SDKs need a listing's Delimiter and next markers even when they are empty. */
    listsEmptyElements?: boolean;
  };
}
