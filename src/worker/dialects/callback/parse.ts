// Reads the callback that an upload asks for: from OSS's headers, parameters or form fields, or COS's headers.
import { fromUtf8, KiB, parseBase64Url } from '../../../portable/lib/bytes.ts';
import { isRecord, parseJson } from '../../../portable/lib/json.ts';
import { quote } from '../../../portable/lib/text.ts';
import { isPlainHttpUrl } from '../../../portable/model/callback.ts';
import { fail } from '../../../portable/model/errors.ts';
import type { OperationName } from '../../access/permissions.ts';
import { unsigned } from '../fields/reader.ts';
import type { DialectRequest } from '../request.ts';
import { checkTemplate, FORM_TYPE, JSON_TYPE, type Template, type Variables } from './template.ts';

const MAX_FIELD = 5 * KiB;
const MAX_URLS = 5;

export interface Callback {
  /** Tried in turn. With none, the filled-in body is itself the uploader's answer. */
  urls: URL[];
  template: Template;
  /** The uploader's own variables. Their names start with `x:`. */
  custom: Variables;
}

const invalid = (problem: string): never => fail('InvalidArgument', problem);

function decode(name: string, value: string): string {
  // A `+` that was not escaped in a URL arrives as a space.
  const bytes = parseBase64Url(value.trim().replaceAll(' ', '+').replace(/=+$/, ''));
  return (bytes && fromUtf8(bytes)) ?? invalid(`${name} must be UTF-8 text in base64.`);
}

function decodeObject(name: string, value: string): Record<string, unknown> {
  const json = parseJson(decode(name, value));
  return isRecord(json) ? json : invalid(`${name} must be a JSON object in base64.`);
}

function takeField(
  request: DialectRequest,
  role: 'callback' | 'callback-var' | 'return-body',
): string | undefined {
  const header = request.take(role);
  const parameter = (role !== 'return-body' && request.signedParam(role)) || undefined;
  if (header && parameter) invalid(`Give ${role} as a header or as a parameter, and not as both.`);
  const value = header ?? parameter;
  return value && value.length > MAX_FIELD ? invalid(`${role} can have ${MAX_FIELD} bytes at most.`) : value;
}

/** A form can also name it without the prefix. That must not take the place of the one that its policy pins. */
function takeFormCallback(request: DialectRequest): string | undefined {
  const { dialect, parts } = request;
  const [bare, prefixed] = [request.header('callback'), takeField(request, 'callback')];
  if (!bare) return prefixed;
  if (prefixed && prefixed !== bare) invalid(`The form has both callback and ${dialect.headers.callback}.`);
  if (!dialect.quirks.formCallbackUnsigned && parts.proof?.coversHeader('callback') === false)
    unsigned('form field', 'callback');
  return bare;
}

function takeVariables(request: DialectRequest, isForm: boolean): Variables {
  const given = takeField(request, 'callback-var');
  const custom = new Map<string, string | number>(
    isForm ? [...request.parts.message.headers].filter(([name]) => name.startsWith('x:')) : [],
  );
  for (const [name, value] of Object.entries(given ? decodeObject('callback-var', given) : {})) {
    if (typeof value === 'object') invalid(`The callback variable ${quote(name)} must be a string.`);
    // Other names are passed over, so that none can stand in for the object's real key or size.
    if (!name.startsWith('x:')) continue;
    // The form's policy may have pinned the field, and not this list.
    const field = isForm ? request.parts.message.headers.get(name.toLowerCase()) : undefined;
    if (field !== undefined && field !== String(value))
      invalid(`The callback variable ${quote(name)} is given twice, with different values.`);
    custom.set(name, typeof value === 'number' ? value : String(value));
  }
  return custom;
}

function parseUrls(list: string): URL[] {
  const texts = list
    .split(';')
    .map((text) => text.trim())
    .filter(Boolean);
  if (texts.length > MAX_URLS) invalid(`callbackUrl can list ${MAX_URLS} URLs at most.`);
  return texts.map((text) => {
    const url = URL.parse(/^[a-z][\w+.-]*:\/\//i.test(text) ? text : `http://${text}`);
    return isPlainHttpUrl(url)
      ? url
      : invalid('Each callbackUrl must be an http or https URL, without a password.');
  });
}

function parseCallback(value: string): Omit<Callback, 'custom'> | undefined {
  const { callbackUrl = '', callbackBody: text, callbackBodyType } = decodeObject('callback', value);
  const urls =
    typeof callbackUrl === 'string' ? parseUrls(callbackUrl) : invalid('callbackUrl must be a string.');
  if (!urls.length) return undefined;
  if (typeof text !== 'string' || !text) return invalid('A callback needs a callbackBody.');
  const type = String(callbackBodyType || FORM_TYPE)
    .replace(/\s*;.*/s, '')
    .toLowerCase();
  if (type !== FORM_TYPE && type !== JSON_TYPE)
    return invalid(`callbackBodyType must be ${FORM_TYPE} or ${JSON_TYPE}.`);
  return { urls, template: { text, type } };
}

export function takeCallback(request: DialectRequest, operation: OperationName): Callback | undefined {
  if (!request.dialect.headers.callback) return undefined;
  const isUpload = operation === 'PutObject' || operation === 'CompleteUpload';
  // Some SDKs repeat it on each call of a multipart upload, where only the last one acts on it.
  if (!isUpload && operation !== 'CopyObject' && operation !== 'AppendObject') return undefined;
  const isForm = operation === 'PutObject' && request.parts.message.method === 'POST';
  const given = isForm ? takeFormCallback(request) : takeField(request, 'callback');
  const returnBody = takeField(request, 'return-body');
  const asked =
    (given && parseCallback(given)) ||
    (returnBody && {
      urls: [],
      template: { text: decode('return-body', returnBody), type: JSON_TYPE } as const,
    });
  if (!asked) return undefined;
  if (!isUpload)
    fail('NotImplemented', 'A callback is for a PUT, a form or the completion of a multipart upload.');
  const custom = takeVariables(request, isForm);
  checkTemplate(asked.urls.length ? 'callbackBody' : 'return-body', asked.template, custom);
  return { ...asked, custom };
}
