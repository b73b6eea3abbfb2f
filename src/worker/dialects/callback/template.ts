// The body of a callback, with placeholders such as ${object} and ${x:name}.
import { KiB } from '../../../portable/lib/bytes.ts';
import { encodeComponent } from '../../../portable/lib/uri.ts';
import { fail } from '../../../portable/model/errors.ts';

export const FORM_TYPE = 'application/x-www-form-urlencoded';
export const JSON_TYPE = 'application/json';

/** Filled in, a body may be no longer than this, since one long value can stand in many places. */
const MAX_BODY = 256 * KiB;
/** The longest that a value of the gateway's own can be: a key. */
const LONGEST_OWN_VALUE = KiB;

const PLACEHOLDER = /\$\{([^${}]+)\}/g;
/** Also the escapes and quotes of JSON, which tell whether a placeholder stands in a string. */
const JSON_TOKEN = /\$\{([^${}]+)\}|\\.|"/gs;

export type Variables = ReadonlyMap<string, string | number>;

export interface Template {
  text: string;
  type: typeof FORM_TYPE | typeof JSON_TYPE;
}

export function checkTemplate(name: string, { text }: Template, custom: Variables): void {
  if (text.replace(PLACEHOLDER, '').includes('${'))
    fail('InvalidArgument', `${name} has a placeholder that is empty or not closed.`);
  let length = text.length;
  for (const [, variable = ''] of text.matchAll(PLACEHOLDER))
    length += variable.startsWith('x:') ? String(custom.get(variable) ?? '').length : LONGEST_OWN_VALUE;
  if (length > MAX_BODY) fail('InvalidArgument', `${name} could come to over ${MAX_BODY} characters.`);
}

/** Aliyun's templates leave a placeholder unquoted and Tencent's quote it, so both are filled in rightly. */
function fillJson(text: string, variables: Variables): string {
  let isInString = false;
  return text.replace(JSON_TOKEN, (token, name: string | undefined) => {
    if (token === '"') isInString = !isInString;
    if (name === undefined) return token;
    const value = variables.get(name) ?? '';
    return isInString ? JSON.stringify(String(value)).slice(1, -1) : JSON.stringify(value);
  });
}

/** A variable that has no value is empty, as at the vendors. */
export const fillTemplate = ({ text, type }: Template, variables: Variables): string =>
  type === JSON_TYPE
    ? fillJson(text, variables)
    : text.replace(PLACEHOLDER, (_, name: string) =>
        encodeComponent(String(variables.get(name) ?? '').toWellFormed()),
      );
