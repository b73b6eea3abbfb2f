// From a request to a command: authenticate, then parse.

import { fail } from '../../portable/model/errors.ts';
import type { SizeRange } from '../../portable/model/payload.ts';
import { cos } from '../../portable/signing/cos.ts';
import { schemeOf, schemeOfForm } from '../../portable/signing/inbound.ts';
import type { Fields, Message, Proof } from '../../portable/signing/message.ts';
import type { Requester } from '../access/requester.ts';
import type { Command } from '../dialects/dialect.ts';
import {
  expandFields,
  fieldBehind,
  fieldsAsHeaders,
  refuseOutsideFields,
  withContentType,
} from '../dialects/form/fields.ts';
import { checkCoverage, checkSameDialect, enforcePolicy } from '../dialects/form/policy.ts';
import { postObject } from '../dialects/form/post-object.ts';
import { overlay, signedRequestOf } from '../dialects/form/request-signature.ts';
import { DIALECTS } from '../dialects/index.ts';
import { DialectRequest } from '../dialects/request.ts';
import { route } from '../dialects/route.ts';
import { type Form, isForm } from '../stream/form.ts';
import { readFormHead } from '../stream/form-head.ts';
import { shareOf } from '../stream/shares.ts';
import { checkHeadersIntact, guessDialect } from './address.ts';
import { type Authenticated, authenticate, authenticateForm } from './authenticate.ts';
import type { RequestContext } from './context.ts';

interface Parsed {
  dialectRequest: DialectRequest;
  command: Command;
}

function recordSigner(
  context: RequestContext,
  { principal, renew }: Pick<Authenticated, 'principal' | 'renew'>,
  signature: Requester['signature'],
): void {
  context.requester.principal = principal;
  context.requester.signature = signature;
  context.renew = renew;
  context.lease.assign(shareOf(principal));
}

function wireOf(
  { dialect, message, address, body, lease }: RequestContext,
  proof: Proof | undefined,
): DialectRequest {
  return new DialectRequest({ dialect, message, proof, baseUrl: address.baseUrl, body, lease });
}

async function parsePlain(context: RequestContext): Promise<Parsed> {
  const scheme = schemeOf(context.message);
  if (scheme) context.signedDialect = DIALECTS[scheme.dialect];
  const { dialect } = context;
  checkHeadersIntact(context.message, dialect);
  const signed = scheme && (await authenticate(context.services, scheme, dialect, context.message));
  if (scheme && signed) {
    const { presigned, signedAt } = signed.claim;
    context.message = signed.message;
    const kind = presigned ? 'REST-QUERY-STRING' : 'REST-HEADER';
    recordSigner(context, signed, { version: scheme.name, kind, signedAt });
  }
  const dialectRequest = wireOf(context, signed?.proof);
  return { dialectRequest, command: await route(dialectRequest) };
}

/** The headers that a form stands for, and which of them are signed. */
interface FormHeaders {
  headers: Fields;
  proof?: Proof;
  range?: SizeRange;
}

/** For a form that is signed in its policy, or not at all. Only its fields count. */
async function readPolicyForm(context: RequestContext, form: Form): Promise<FormHeaders> {
  const { services, address, message } = context;
  const { bucket } = message;
  if (schemeOf(message))
    fail('InvalidArgument', 'A form is signed in its fields, not in a header or the URL.');
  const scheme = schemeOfForm(form.fields);
  const dialect = scheme ? DIALECTS[scheme.dialect] : guessDialect(address, form.fields.keys());
  context.signedDialect = dialect;
  refuseOutsideFields(dialect, message);
  const fields = withContentType(dialect, expandFields(form, bucket), form);
  if (!scheme) return { headers: fieldsAsHeaders(dialect, fields) };
  recordSigner(context, await authenticateForm(services, scheme.form, form.fields), {
    version: scheme.name,
    kind: 'POST',
  });
  const policy = enforcePolicy(dialect, form.fields, fields, { ...scheme.form.pinned?.(fields), bucket });
  // Aliyun's own recipes leave the bucket out.
  const mustNameBucket =
    scheme.dialect === 'cos' ? !services.settings.cosUnsignedBucket : scheme.dialect === 's3';
  checkCoverage(dialect, scheme.form, form.fields, policy, mustNameBucket);
  if (scheme.form.alsoValidIn) checkSameDialect(policy, DIALECTS[scheme.form.alsoValidIn]);
  const coversHeader = (name: string) => policy.names.has(fieldBehind(dialect, fields, name));
  const proof = {
    coversHeader,
    coversParam: () => false,
    coversBucket: policy.names.has('bucket'),
    isPolicy: true,
  };
  return { headers: fieldsAsHeaders(dialect, fields), proof, range: policy.range };
}

async function readSignedForm(context: RequestContext, form: Form, request: Message): Promise<FormHeaders> {
  const dialect = DIALECTS.cos;
  const { bucket, query } = request;
  context.signedDialect = dialect;
  checkHeadersIntact(request, dialect);
  refuseOutsideFields(dialect, { headers: new Map(), query });
  const signed = await authenticate(context.services, cos, dialect, request);
  recordSigner(context, signed, { version: cos.name, kind: 'POST', signedAt: signed.claim.signedAt });
  const fields = expandFields(form, bucket);
  // The signature does not cover a policy, so one that comes along can only narrow.
  const range = fields.get('policy')
    ? enforcePolicy(dialect, form.fields, fields, { bucket }).range
    : undefined;
  return { ...overlay(request.headers, fieldsAsHeaders(dialect, fields), signed.proof), range };
}

async function parseForm(context: RequestContext, contentType: string): Promise<Parsed> {
  const { message, body, lease } = context;
  const form = await readFormHead(body, contentType, lease);
  const request = signedRequestOf(message, form.fields);
  const {
    headers,
    proof,
    range = {},
  } = await (request ? readSignedForm(context, form, request) : readPolicyForm(context, form));
  context.message = { ...message, key: headers.get('key') ?? '', headers, query: new Map() };
  const dialectRequest = wireOf(context, proof);
  return { dialectRequest, command: await postObject(dialectRequest, form.file, range) };
}

/** The one test of whether a request is a form upload. */
export function parseRequest(context: RequestContext): Promise<Parsed> {
  const { method, bucket, key, query, headers } = context.message;
  const contentType = headers.get('content-type');
  const isUpload = method === 'POST' && bucket && !key && !query.has('delete') && isForm(contentType);
  return isUpload ? parseForm(context, contentType) : parsePlain(context);
}
