// From a request to a command: authenticate, then parse.

import { fail } from '../../portable/model/errors.ts';
import { schemeOf, schemeOfForm } from '../../portable/signing/inbound.ts';
import type { Message } from '../../portable/signing/message.ts';
import type { Circumstances } from '../access/facts.ts';
import type { Principal } from '../access/principal.ts';
import type { Command, Dialect } from '../dialects/dialect.ts';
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
import type { Services } from '../operations/services.ts';
import { BLOCK } from '../stream/blocks.ts';
import type { Lease } from '../stream/budget.ts';
import { isForm, MAX_FORM_FIELDS, readForm } from '../stream/form.ts';
import type { RequestBody } from '../stream/request-body.ts';
import { type Address, checkHeadersIntact, guessDialect } from './address.ts';
import { authenticate, authenticateForm } from './authenticate.ts';
import { admitRequest } from './key-limits.ts';

/** What is learned of a request on its way in. A failure at any point is answered with what is known by then. */
export interface Arrival {
  services: Services;
  address: Address;
  message: Message;
  body: RequestBody;
  lease: Lease;
  /** Set once a signature or a form has shown it. */
  dialect?: Dialect;
  principal?: Principal;
  signature?: Circumstances['signature'];
}

export const dialectOf = ({ dialect, address, message }: Arrival): Dialect =>
  dialect ?? guessDialect(address, [...message.headers.keys(), ...message.query.keys()]);

interface Taken {
  wire: Wire;
  command: Command;
}

async function takeRequest(arrival: Arrival): Promise<Taken> {
  const { services, address, body, lease } = arrival;
  const scheme = schemeOf(arrival.message);
  if (scheme) arrival.dialect = DIALECTS[scheme.dialect];
  const dialect = dialectOf(arrival);
  checkHeadersIntact(arrival.message, dialect);
  const signed = scheme && (await authenticate(services, scheme, dialect, arrival.message));
  if (scheme && signed) {
    const { presigned, signedAt } = signed.claim;
    arrival.message = signed.message;
    arrival.principal = signed.principal;
    arrival.signature = {
      version: scheme.name,
      kind: presigned ? 'REST-QUERY-STRING' : 'REST-HEADER',
      signedAt,
    };
    await admitRequest(services.env, signed.principal);
  }
  const wire = new Wire({
    dialect,
    message: arrival.message,
    proof: signed?.proof,
    origin: address.origin,
    body,
    lease,
  });
  return { wire, command: await route(wire) };
}

async function takeForm(arrival: Arrival, contentType: string): Promise<Taken> {
  const { services, address, message, body, lease } = arrival;
  const { bucket } = message;
  if (schemeOf(message))
    fail('InvalidArgument', 'A form is signed in its fields, not in a header or the URL.');
  await lease.reserve(Math.min(BLOCK, body.length ?? BLOCK) + MAX_FORM_FIELDS);
  const form = await readForm(body.blocks(), contentType);
  const scheme = schemeOfForm(form.fields);
  const dialect = scheme ? DIALECTS[scheme.dialect] : guessDialect(address, form.fields.keys());
  arrival.dialect = dialect;
  refuseOutsideFields(dialect, message);
  const fields = expandFields(form, bucket);
  const implied = impliedFields(dialect, form);
  let range = {};
  if (scheme) {
    arrival.principal = await authenticateForm(services, scheme.form, form.fields);
    arrival.signature = { version: scheme.name, kind: 'POST' };
    await admitRequest(services.env, arrival.principal);
    const mustNameBucket = !(scheme.dialect === 'cos' && services.settings.cosUnsignedBucket);
    range = checkFormPolicy(fields, scheme.form, { bucket, mustNameBucket, implied });
  }
  // Only the fields count from here on: the request's own headers and query are not signed.
  const headers = fieldsAsHeaders(dialect, new Map([...Object.entries(implied), ...fields]));
  arrival.message = { ...message, key: fields.get('key') ?? '', headers, query: new Map() };
  const wire = new Wire({
    dialect,
    message: arrival.message,
    proof: undefined,
    origin: address.origin,
    body,
    lease,
  });
  return { wire, command: await postObject(wire, form.file.blocks, range) };
}

/** The one test of whether a request is a form upload. */
export function take(arrival: Arrival): Promise<Taken> {
  const { method, bucket, key, query, headers } = arrival.message;
  const contentType = headers.get('content-type');
  const isUpload = method === 'POST' && bucket && !key && !query.has('delete') && isForm(contentType);
  return isUpload ? takeForm(arrival, contentType) : takeRequest(arrival);
}
