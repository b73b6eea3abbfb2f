// Tencent's STS.
import { SECOND } from '../../../portable/lib/time.ts';
import { decodeComponent } from '../../../portable/lib/uri.ts';
import { ERROR_STATUS, type ErrorKind } from '../../../portable/model/errors.ts';
import { readTencentV1, readTencentV3 } from '../../../portable/signing/sts.ts';
import { badParameter, expirationOf, jsonReply, type StsService } from './service.ts';

const NAME = /^[\w+=,.@-]{1,128}$/;

const CODES: Partial<Record<ErrorKind, string>> = {
  AccessDenied: 'UnauthorizedOperation',
  AuthorizationHeaderMalformed: 'AuthFailure.InvalidAuthorization',
  AuthorizationQueryParametersError: 'AuthFailure.SignatureFailure',
  BadRequest: 'InvalidAction',
  EntityTooLarge: 'InvalidParameter.PolicyTooLong',
  ExpiredToken: 'AuthFailure.TokenFailure',
  InvalidAccessKeyId: 'AuthFailure.SecretIdNotFound',
  InvalidArgument: 'InvalidParameter.ParamError',
  InvalidToken: 'AuthFailure.TokenFailure',
  MalformedPolicy: 'InvalidParameter.StrategyFormatError',
  MaxMessageLengthExceeded: 'RequestSizeLimitExceeded',
  NotImplemented: 'UnsupportedOperation',
  RequestTimeTooSkewed: 'AuthFailure.SignatureExpire',
  SignatureDoesNotMatch: 'AuthFailure.SignatureFailure',
  SlowDown: 'RequestLimitExceeded',
};

export const tencentSts: StsService = {
  dialect: 'cos',
  recognizes: ({ headers, parameters }) =>
    headers.has('x-tc-action') || parameters.has('SecretId') || parameters.get('Version') === '2018-08-13',
  read(message) {
    const action = message.headers.get('x-tc-action');
    return action
      ? { claim: readTencentV3(message), action }
      : { claim: readTencentV1(message), action: message.parameters.get('Action') };
  },
  actions: {
    GetFederationToken: {
      required: { Name: NAME },
      seconds: { least: 1, usual: 1800, most: 129_600 },
      withoutPolicy: 'refused',
    },
    AssumeRole: {
      required: { RoleArn: /^qcs(:|%3A)[ -~]+$/i, RoleSessionName: NAME },
      seconds: { least: 1, usual: 7200, most: 43_200 },
      withoutPolicy: 'all',
    },
  },
  unsupported: /^(SerialNumber|TokenCode)$/i,
  // The Go SDK sends an empty parameter for no policy, and writes a space as a plus.
  decodePolicy(parameter) {
    if (!parameter || parameter.startsWith('{')) return parameter || undefined;
    return (
      decodeComponent(parameter.replaceAll('+', ' ')) ??
      badParameter('Policy', 'has a broken % escape', 'MalformedPolicy')
    );
  },
  maxPolicyLength: 4096,
  reply: ({ token, requestId }) =>
    jsonReply(200, {
      Response: {
        ...(token && {
          Credentials: {
            TmpSecretId: token.accessKeyId,
            TmpSecretKey: token.secretAccessKey,
            Token: token.sessionToken,
          },
          ExpiredTime: Math.floor(token.expiresAt / SECOND),
          Expiration: expirationOf(token),
        }),
        RequestId: requestId,
      },
    }),
  // Tencent's SDKs read an error only from a 200.
  error({ kind, message }, requestId) {
    const Code = CODES[kind] ?? (ERROR_STATUS[kind] < 500 ? 'InvalidParameter' : 'InternalError');
    return jsonReply(200, { Response: { Error: { Code, Message: message }, RequestId: requestId } });
  },
};
