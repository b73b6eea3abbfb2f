// Amazon's STS.
import { type XmlFields, xmlDocument } from '../../../portable/lib/xml.ts';
import { ERROR_STATUS, type ErrorKind } from '../../../portable/model/errors.ts';
import { readAwsV4 } from '../../../portable/signing/sts.ts';
import type { Reply } from '../dialect.ts';
import { expirationOf, type StsResult, type StsService } from './service.ts';

const LONG_LIVED = { least: 900, usual: 43_200, most: 129_600 };

const ERRORS: Partial<Record<ErrorKind, readonly [code: string, status?: number]>> = {
  AuthorizationHeaderMalformed: ['IncompleteSignature'],
  BadRequest: ['InvalidAction'],
  ExpiredToken: ['ExpiredToken', 403],
  InternalError: ['InternalFailure'],
  InvalidAccessKeyId: ['InvalidClientTokenId'],
  InvalidArgument: ['ValidationError'],
  InvalidToken: ['InvalidClientTokenId', 403],
  MalformedPolicy: ['MalformedPolicyDocument'],
  EntityTooLarge: ['PackedPolicyTooLarge'],
  SlowDown: ['Throttling', 400],
};

const document = (status: number, root: string, fields: XmlFields, requestId: string): Reply => ({
  status,
  headers: { 'content-type': 'text/xml', 'x-amzn-requestid': requestId },
  body: xmlDocument(root, { '@xmlns': 'https://sts.amazonaws.com/doc/2011-06-15/', ...fields }),
});

function identity({
  action,
  parameters,
  principal: { account, accessKeyId, tokenId },
  token,
}: StsResult): XmlFields {
  if (action === 'AssumeRole') {
    const [role, runner] = [
      parameters.get('RoleArn')?.split(/[:/]/).at(-1),
      parameters.get('RoleSessionName'),
    ];
    const Arn = `arn:aws:sts::${account}:assumed-role/${role}/${runner}`;
    return { AssumedRoleUser: { Arn, AssumedRoleId: `${token?.accessKeyId}:${runner}` } };
  }
  if (action === 'GetFederationToken') {
    const name = parameters.get('Name');
    const Arn = `arn:aws:sts::${account}:federated-user/${name}`;
    return { FederatedUser: { Arn, FederatedUserId: `${account}:${name}` } };
  }
  return token
    ? {}
    : {
        Arn: `arn:aws:iam::${account}:user/${accessKeyId}`,
        UserId: tokenId ?? accessKeyId,
        Account: account,
      };
}

export const awsSts: StsService = {
  dialect: 's3',
  recognizes: ({ headers }) => headers.get('authorization')?.startsWith('AWS4') ?? false,
  read: (message) => ({ claim: readAwsV4(message), action: message.parameters.get('Action') }),
  actions: {
    AssumeRole: {
      required: { RoleArn: /^arn:[ -~]{1,2044}$/, RoleSessionName: /^[\w+=,.@-]{2,64}$/ },
      seconds: { least: 900, usual: 3600, most: 43_200 },
      withoutPolicy: 'all',
    },
    GetFederationToken: {
      required: { Name: /^[\w+=,.@-]{2,32}$/ },
      seconds: LONG_LIVED,
      withoutPolicy: 'none',
    },
    GetSessionToken: { required: {}, seconds: LONG_LIVED, withoutPolicy: 'all' },
    GetCallerIdentity: { required: {} },
  },
  unsupported: /^(PolicyArns\.|SerialNumber$|TokenCode$)/i,
  maxPolicyLength: 2048,
  reply(result) {
    const { action, token, requestId } = result;
    const Credentials = token && {
      AccessKeyId: token.accessKeyId,
      SecretAccessKey: token.secretAccessKey,
      SessionToken: token.sessionToken,
      Expiration: expirationOf(token),
    };
    const fields = {
      [`${action}Result`]: { Credentials, ...identity(result) },
      ResponseMetadata: { RequestId: requestId },
    };
    return document(200, `${action}Response`, fields, requestId);
  },
  error({ kind, message }, requestId) {
    const [Code = kind, status = ERROR_STATUS[kind]] = ERRORS[kind] ?? [];
    const Type = status < 500 ? 'Sender' : 'Receiver';
    return document(
      status,
      'ErrorResponse',
      { Error: { Type, Code, Message: message }, RequestId: requestId },
      requestId,
    );
  },
};
