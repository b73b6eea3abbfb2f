// Tencent's policy JSON, from its Cloud Access Management (CAM).
import { isRecord, own } from '../../../portable/lib/json.ts';
import { quote } from '../../../portable/lib/text.ts';
import { decodeComponent } from '../../../portable/lib/uri.ts';
import { isObjectAction } from '../actions.ts';
import { SIZE_KEY } from '../condition-keys.ts';
import { withVariants } from '../privileges.ts';
import {
  accountIs,
  actionTable,
  everyone,
  type Grammar,
  type JsonObject,
  keyIn,
  malformed,
  type PrincipalTest,
  statementsOf,
  strings,
} from './grammar.ts';

const ACTIONS = actionTable(['name/cos:', 'cos:'], {
  PutObject: ['PutObject', 'PutObject:copy'],
  PutObjectCopy: ['PutObject:copy'],
  PostObject: ['PutObject:form'],
  AppendObject: ['PutObject:append'],
  InitiateMultipartUpload: ['PutObject:start'],
  UploadPart: ['PutObject:part', 'PutObject:part-copy'],
  UploadPartCopy: ['PutObject:part-copy'],
  CompleteMultipartUpload: ['PutObject:complete'],
  ListParts: ['ListMultipartUploadParts'],
  ListMultipartUploads: ['ListBucketMultipartUploads'],
  GetObject: ['GetObject', 'GetObjectVersion'],
  HeadObject: ['GetObject:head', 'GetObjectVersion:head'],
  // A CORS preflight is never signed, and needs no right.
  OptionsObject: [],
  DeleteObject: withVariants('DeleteObject', 'DeleteObjectVersion'),
  DeleteMultipleObjects: ['DeleteObject:batch', 'DeleteObjectVersion:batch'],
  PostObjectRestore: ['RestoreObject'],
  GetObjectACL: ['GetObjectAcl', 'GetObjectVersionAcl'],
  PutObjectACL: ['PutObjectAcl', 'PutObjectVersionAcl'],
  GetObjectTagging: ['GetObjectTagging', 'GetObjectVersionTagging'],
  PutObjectTagging: ['PutObjectTagging', 'PutObjectVersionTagging'],
  DeleteObjectTagging: ['DeleteObjectTagging', 'DeleteObjectVersionTagging'],

  GetService: ['ListAllMyBuckets'],
  PutBucket: ['CreateBucket'],
  GetBucket: ['ListBucket'],
  HeadBucket: ['ListBucket:head'],
  GetBucketObjectVersions: ['ListBucketVersions'],
  DeleteBucketCORS: ['PutBucketCORS:remove'],
  DeleteBucketTagging: ['PutBucketTagging:remove'],
  GetBucketLifecycle: ['GetLifecycleConfiguration'],
  PutBucketLifecycle: ['PutLifecycleConfiguration'],
  DeleteBucketLifecycle: ['PutLifecycleConfiguration:remove'],
  GetBucketEncryption: ['GetEncryptionConfiguration'],
  PutBucketEncryption: ['PutEncryptionConfiguration'],
  DeleteBucketEncryption: ['PutEncryptionConfiguration:remove'],
  GetBucketObjectLock: ['GetBucketObjectLockConfiguration'],
  PutBucketObjectLock: ['PutBucketObjectLockConfiguration'],
});

const KEYS = {
  'qcs:ip': 'aws:sourceip',
  'qcs:current_time': 'aws:currenttime',
  'qcs:request_tag': 'qcs:request_tag',
  'cos:secure-transport': 'aws:securetransport',
  'cos:prefix': 's3:prefix',
  'cos:versionid': 's3:versionid',
  'cos:content-length': SIZE_KEY,
  'cos:content-type': 'cos:content-type',
  'cos:x-cos-acl': 'cos:x-cos-acl',
  'cos:x-cos-storage-class': 's3:x-amz-storage-class',
  'cos:x-cos-forbid-overwrite': 'cos:x-cos-forbid-overwrite',
};

const ELEMENTS = /^(version|id|statement|sid|effect|principal|action|resource|condition)$/;

const UNLIKE_S3: Record<string, string> = {
  ip_equal: 'IpAddress',
  ip_not_equal: 'NotIpAddress',
  bool_equal: 'Bool',
  null_equal: 'Null',
};

const pascalCase = (name: string): string => name.replace(/(?:^|_)(.)/g, (_, first) => first.toUpperCase());

/** `for_any_value:string_not_equal_if_exist` is `ForAnyValue:StringNotEqualsIfExists`. */
function operator(written: string): string | undefined {
  const [, quantifier, name, ifExists] =
    /^(for_all_value:|for_any_value:)?([a-z_]+?)(_if_exist)?$/.exec(written) ?? [];
  if (!name) return undefined;
  const base = own(UNLIKE_S3, name) ?? pascalCase(name).replace('Equal', 'Equals');
  const before = quantifier && (quantifier === 'for_all_value:' ? 'ForAllValues:' : 'ForAnyValue:');
  return `${before ?? ''}${base}${ifExists ? 'IfExists' : ''}`;
}

/** CAM takes `effect` and `Effect`. Its SDKs write null or an empty list for an element that is not set. */
function capitalized(element: JsonObject): JsonObject {
  const entries = new Map<string, unknown>();
  for (const [written, value] of Object.entries(element)) {
    const name = ELEMENTS.test(written) ? pascalCase(written) : written;
    if (entries.has(name)) malformed(`The name ${quote(written)} stands twice in one object.`);
    const isOptional = name === 'Condition' || name === 'Principal';
    const isEmpty = value === null || (typeof value === 'object' && !Object.keys(value).length);
    entries.set(name, isOptional && isEmpty ? undefined : value);
  }
  return Object.fromEntries([...entries].filter(([, value]) => value !== undefined));
}

function principal(name: string): PrincipalTest {
  if (name === '*' || name === 'qcs::cam::anyone:anyone') return everyone;
  if (name === 'qcs::cam::anonymous:anonymous') return (signer) => !signer;
  // A sub-account is an account of its own here.
  const [, owner = '', user = owner] =
    /^qcs::cam::uin\/([\w.@-]+):(?:root|uin\/([\w.@-]+))$/.exec(name) ??
    malformed(`The principal ${quote(name)} must be "*" or like qcs::cam::uin/ACCOUNT:uin/ACCOUNT.`);
  return accountIs(user);
}

function principals(value: unknown): PrincipalTest[] {
  const kinds = value === '*' ? { qcs: value } : value;
  if (!isRecord(kinds)) return malformed('principal must be "*" or {"qcs": ...}.');
  return Object.entries(kinds).flatMap(([kind, names]) =>
    kind === 'qcs'
      ? strings('principal', names).map(principal)
      : malformed(`The kind of principal ${quote(kind)} is not supported.`),
  );
}

function statements(document: JsonObject, ofBucket: boolean): JsonObject[] {
  const { Principal: shared, ...rest } = capitalized(document);
  return statementsOf(rest).map((written) => {
    const { Principal = shared, Effect, ...statement } = capitalized(written);
    // Tencent's SDKs put the principal "*" in a token's policy, where it says nothing.
    const counts = Principal !== undefined && (ofBucket || !principals(Principal).includes(everyone));
    return { ...statement, Effect: pascalCase(String(Effect).toLowerCase()), ...(counts && { Principal }) };
  });
}

/** A bucket's name is unique in a gateway, so the region and the owner add nothing. */
function pattern(resource: string): string {
  if (resource === '*') return resource;
  const path =
    /^qcs::cos:[^:]*:[^:]*:(.+)$/s.exec(resource)?.[1] ??
    malformed(`The resource ${quote(resource)} must be like qcs::cos:REGION:uid/APPID:BUCKET/KEY.`);
  // The older form, prefix//APPID/NAME/KEY. Tencent's SDK leaves NAME empty for a bucket without a hyphen.
  const [, appId, name, key] = /^prefix\/\/([^/]+)\/([^/]*)(?:\/(.*))?$/s.exec(path) ?? [];
  if (!appId) return /[/*]/.test(path) ? path : `${path}/`;
  return `${name ? `${name}-` : ''}${appId}/${key ?? (name?.endsWith('*') ? '*' : '')}`;
}

function conditionValue(key: string, value: string): string {
  if (key === 's3:x-amz-storage-class')
    return value
      .toUpperCase()
      .replace(/^MAZ_/, '')
      .replace(/^ARCHIVE$/, 'GLACIER');
  // Tencent asks for a parameter's value as it stands in a URL.
  return key === 's3:prefix' ? (decodeComponent(value) ?? value) : value;
}

export const cam: Grammar = {
  statements,
  actions: ACTIONS,
  pattern,
  // A bucket is `BUCKET/`, and a listing is also about its prefix.
  subjects({ action, bucketName, name }) {
    if (!bucketName) return ['*'];
    return isObjectAction(action) || !name
      ? [`${bucketName}/${name}`]
      : [`${bucketName}/${name}`, `${bucketName}/`];
  },
  principals,
  operator,
  conditionKey: (name) => keyIn(KEYS, name),
  conditionValue,
  tellsReaders: true,
};
