import { fail } from '../model/errors.ts';
import { cos } from './cos.ts';
import type { Fields, Message, Scheme } from './message.ts';
import { ossV1 } from './oss-v1.ts';
import { ossV2 } from './oss-v2.ts';
import { ossV4 } from './oss-v4.ts';
import { s3V2 } from './s3-v2.ts';
import { s3V4 } from './s3-v4.ts';

const SCHEMES: readonly Scheme[] = [s3V4, s3V2, cos, ossV4, ossV2, ossV1];
const SIGNATURE_PARAMS = ['X-Amz-Signature', 'Signature', 'q-signature', 'x-oss-signature'];

function onlyOne(schemes: Scheme[], looksSigned: boolean): Scheme | undefined {
  if (schemes.length > 1) fail('InvalidArgument', 'The request carries more than one kind of signature.');
  if (looksSigned && !schemes.length) {
    fail(
      'InvalidArgument',
      'The signature is incomplete or of an unknown kind. Use SigV4, SigV2, COS q-sign, OSS V1, V2 or V4.',
    );
  }
  return schemes[0];
}

/** Undefined only for a request with no trace of a signature. */
export function schemeOf(message: Message): Scheme | undefined {
  const inHeader = Boolean(message.headers.get('authorization'));
  const inQuery = SIGNATURE_PARAMS.some((name) => message.query.has(name));
  if (inHeader && inQuery) fail('InvalidArgument', 'Sign either in the Authorization header or in the URL.');
  return onlyOne(
    SCHEMES.filter((scheme) => scheme.isUsedBy(message)),
    inHeader || inQuery,
  );
}

export function schemeOfForm(form: Fields): Scheme | undefined {
  const marked = SCHEMES.filter((scheme) => form.has(scheme.form.marker));
  return onlyOne(
    // A form in OSS V2 has V4's marker too.
    marked.filter((scheme) => scheme !== ossV4 || !marked.includes(ossV2)),
    form.has('policy') || SCHEMES.some((scheme) => form.has(scheme.form.signatureField)),
  );
}
