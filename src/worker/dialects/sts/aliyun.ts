// Aliyun's STS.
import { ERROR_STATUS, type ErrorKind } from '../../../portable/model/errors.ts';
import { readAliyunRpc, readAliyunV3 } from '../../../portable/signing/sts.ts';
import { expirationOf, jsonReply, type StsService } from './service.ts';

const ERRORS: Partial<Record<ErrorKind, readonly [code: string, status?: number]>> = {
  AccessDenied: ['NoPermission'],
  AuthorizationHeaderMalformed: ['IncompleteSignature'],
  AuthorizationQueryParametersError: ['IncompleteSignature'],
  BadRequest: ['InvalidAction.NotFound', 404],
  EntityTooLarge: ['InvalidParameter.PolicySize'],
  ExpiredToken: ['InvalidSecurityToken.Expired'],
  InvalidAccessKeyId: ['InvalidAccessKeyId.NotFound', 404],
  InvalidArgument: ['InvalidParameter'],
  InvalidToken: ['InvalidSecurityToken.Malformed'],
  MalformedPolicy: ['InvalidParameter.PolicyGrammar'],
  RequestTimeTooSkewed: ['InvalidTimeStamp.Expired', 400],
  SignatureDoesNotMatch: ['SignatureDoesNotMatch', 400],
  SlowDown: ['Throttling.User', 400],
};

export const aliyunSts: StsService = {
  dialect: 'oss',
  recognizes: ({ headers, parameters }) =>
    headers.has('x-acs-action') ||
    parameters.has('AccessKeyId') ||
    parameters.get('Version') === '2015-04-01',
  // Some SDKs send x-acs-action beside an RPC signature too, which does not cover it.
  read: (message) =>
    message.headers.has('authorization')
      ? { claim: readAliyunV3(message), action: message.headers.get('x-acs-action') }
      : { claim: readAliyunRpc(message), action: message.parameters.get('Action') },
  actions: {
    AssumeRole: {
      required: { RoleArn: /^acs:ram::[^:\s]*:role\/[ -~]+$/, RoleSessionName: /^[\w.@-]{2,64}$/ },
      seconds: { least: 900, usual: 3600, most: 43_200 },
      withoutPolicy: 'all',
    },
  },
  unsupported: /^PolicyArns/i,
  maxPolicyLength: 2048,
  reply({ parameters, token, requestId }) {
    const runner = parameters.get('RoleSessionName');
    return jsonReply(200, {
      RequestId: requestId,
      ...(token && {
        AssumedRoleUser: {
          Arn: `${parameters.get('RoleArn')}/${runner}`,
          AssumedRoleId: `${token.accessKeyId}:${runner}`,
        },
        Credentials: {
          AccessKeyId: token.accessKeyId,
          AccessKeySecret: token.secretAccessKey,
          SecurityToken: token.sessionToken,
          Expiration: expirationOf(token),
        },
      }),
    });
  },
  error({ kind, message, facts }, requestId) {
    const [code = kind, status = ERROR_STATUS[kind]] = ERRORS[kind] ?? [];
    const parameter = kind === 'InvalidArgument' && facts.fields?.Parameter;
    return jsonReply(status, {
      RequestId: requestId,
      Code: parameter ? `${code}.${parameter}` : code,
      Message: message,
    });
  },
};
