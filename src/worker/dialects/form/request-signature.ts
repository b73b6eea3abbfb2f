// Tencent's mini-program and mobile SDKs sign a form as they sign any request, and not with a policy. The signature
// is that of `POST /`, and stands in the field `Signature`. The upload's headers are sent as headers, and some of
// them again as fields.
import { quote } from '../../../portable/lib/text.ts';
import { fail } from '../../../portable/model/errors.ts';
import { extend, type Fields, type Message, type Proof } from '../../../portable/signing/message.ts';

const TOKEN = 'x-cos-security-token';
/** These are about the form, and not about the file in it. */
const OF_THE_FORM = ['content-type', 'content-length', 'transfer-encoding', 'authorization'];

/** The request as it was signed. Undefined for a form that is not signed this way. */
export function signedRequestOf(message: Message, form: Fields): Message | undefined {
  const authorization = form.get('signature');
  if (!authorization?.includes('q-sign-algorithm=')) return undefined;
  if ((message.headers.get('authorization') || authorization) !== authorization)
    fail('InvalidArgument', 'The Signature field and the Authorization header differ.');
  const token = form.get(TOKEN);
  return {
    ...message,
    headers: extend(message.headers, { authorization, ...(token && { [TOKEN]: token }) }),
  };
}

/** The request's headers, with the form's fields laid over them. A field cannot change what was signed. */
export function overlay(headers: Fields, fields: Fields, proof: Proof): { headers: Fields; proof: Proof } {
  const all = new Map([...headers].filter(([name]) => !OF_THE_FORM.includes(name)));
  const signed = new Set([...all.keys()].filter((name) => proof.coversHeader(name)));
  for (const [name, value] of fields) {
    if (!value) continue;
    if (signed.has(name) && all.get(name) !== value.trim())
      fail('AccessDenied', `The field ${quote(name)} differs from the header that was signed.`);
    all.set(name, value);
  }
  return { headers: all, proof: { ...proof, coversHeader: (name) => signed.has(name) } };
}
