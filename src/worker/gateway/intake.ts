// From a request to a command: authenticate, then parse.

import { fail } from '../../portable/model/errors.ts';
import { schemeOf, schemeOfForm } from '../../portable/signing/inbound.ts';
import type { Command } from '../dialects/dialect.ts';
import { checkFormPolicy } from '../dialects/form/policy.ts';
import {
  expandFields,
  fieldsAsHeaders,
  impliedFields,
  postObject,
  refuseOutsideFields,
} from '../dialects/form/post-object.ts';
import { DIALECTS } from '../dialects/index.ts';
import { route } from '../dialects/route.ts';
import { Wire } from '../dialects/wire.ts';
import { isForm } from '../stream/form.ts';
import { readFormHead } from '../stream/form-head.ts';
import { shareOf } from '../stream/shares.ts';
import { checkHeadersIntact, guessDialect } from './address.ts';
import { authenticate, authenticateForm } from './authenticate.ts';
import type { RequestContext } from './context.ts';

interface Parsed {
  wire: Wire;
  command: Command;
}

async function parsePlain(context: RequestContext): Promise<Parsed> {
  const { services, address, body, lease } = context;
  const scheme = schemeOf(context.message);
  if (scheme) context.signedDialect = DIALECTS[scheme.dialect];
  const { dialect } = context;
  checkHeadersIntact(context.message, dialect);
  const signed = scheme && (await authenticate(services, scheme, dialect, context.message));
  if (scheme && signed) {
    const { presigned, signedAt } = signed.claim;
    context.message = signed.message;
    context.requester.principal = signed.principal;
    context.renew = signed.renew;
    lease.assign(shareOf(signed.principal));
    context.requester.signature = {
      version: scheme.name,
      kind: presigned ? 'REST-QUERY-STRING' : 'REST-HEADER',
      signedAt,
    };
  }
  const wire = new Wire({
    dialect,
    message: context.message,
    proof: signed?.proof,
    origin: address.origin,
    body,
    lease,
  });
  return { wire, command: await route(wire) };
}

async function parseForm(context: RequestContext, contentType: string): Promise<Parsed> {
  const { services, address, message, body, lease } = context;
  const { bucket } = message;
  if (schemeOf(message))
    fail('InvalidArgument', 'A form is signed in its fields, not in a header or the URL.');
  const form = await readFormHead(body, contentType, lease);
  const scheme = schemeOfForm(form.fields);
  const dialect = scheme ? DIALECTS[scheme.dialect] : guessDialect(address, form.fields.keys());
  context.signedDialect = dialect;
  refuseOutsideFields(dialect, message);
  const fields = expandFields(form, bucket);
  const implied = impliedFields(dialect, form);
  let range = {};
  if (scheme) {
    const { principal, renew } = await authenticateForm(services, scheme.form, form.fields);
    context.requester.principal = principal;
    context.renew = renew;
    lease.assign(shareOf(principal));
    context.requester.signature = { version: scheme.name, kind: 'POST' };
    const mustNameBucket = !(scheme.dialect === 'cos' && services.settings.cosUnsignedBucket);
    range = checkFormPolicy(fields, scheme.form, { bucket, mustNameBucket, implied });
  }
  // Only the fields count from here on: the request's own headers and query are not signed.
  const headers = fieldsAsHeaders(dialect, new Map([...Object.entries(implied), ...fields]));
  context.message = { ...message, key: fields.get('key') ?? '', headers, query: new Map() };
  const wire = new Wire({
    dialect,
    message: context.message,
    proof: undefined,
    origin: address.origin,
    body,
    lease,
  });
  return { wire, command: await postObject(wire, form.file, range) };
}

/** The one test of whether a request is a form upload. */
export function parseRequest(context: RequestContext): Promise<Parsed> {
  const { method, bucket, key, query, headers } = context.message;
  const contentType = headers.get('content-type');
  const isUpload = method === 'POST' && bucket && !key && !query.has('delete') && isForm(contentType);
  return isUpload ? parseForm(context, contentType) : parsePlain(context);
}
