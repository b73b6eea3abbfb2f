import { isRecord, own, parseJson } from '../../portable/lib/json.ts';
import { messageOf } from '../../portable/lib/text.ts';
import { parseXml, type XmlNode, XmlSyntaxError } from '../../portable/lib/xml.ts';
import { codeOf, Problem } from '../problem.ts';
import { printable } from '../terminal/format.ts';

const CHECK_KEY = 'Check PUTGATE_ACCESS_KEY and PUTGATE_SECRET_KEY.';
const HINTS: Record<string, string> = {
  AccessDenied:
    "Use a key that has this right. The root key works in another account's bucket with --account ID.",
  BucketAlreadyExists: 'Another account has that name. Choose another.',
  BucketNotEmpty: 'Empty it first: putgate rm --recursive --versions BUCKET',
  ExpiredToken: 'Make a new one with `putgate token`.',
  InvalidAccessKeyId: CHECK_KEY,
  InvalidLocationConstraint: 'See the regions with `putgate region list`.',
  'KMS.DisabledException': 'Turn it on again with `putgate kms enable NAME --account ID`.',
  NoSuchBucket: 'See the buckets with `putgate bucket list`, or make one with `putgate bucket create`.',
  NoSuchKey: 'See the objects with `putgate ls BUCKET`.',
  NoSuchVersion: 'See the versions with `putgate ls --versions BUCKET`.',
  NotConfigured: 'Correct that setting. `putgate deploy` sets the secrets that are missing.',
  PreconditionFailed: 'The key exists, or changed meanwhile. Without --no-overwrite, `put` replaces it.',
  RequestTimeTooSkewed: "Set this machine's clock.",
  SignatureDoesNotMatch: `${CHECK_KEY} If they are right, \`putgate doctor\` looks for a proxy that alters requests.`,
};

export class NetworkProblem extends Problem {
  /** Nothing listens there, or the name or certificate is wrong: trying again at once will not help. */
  readonly isLasting: boolean;

  constructor(url: string, cause: unknown) {
    const code = codeOf(cause) ?? '';
    super(
      `The connection to ${new URL(url).origin} failed: ${messageOf(cause).trim() || code}.`,
      'Check PUTGATE_ENDPOINT, and that the gateway runs (`putgate serve` starts a local one).',
      'ConnectionFailed',
    );
    this.isLasting = /ECONNREFUSED|ENOTFOUND|EPROTO|CERT|TLS|SSL/.test(code);
  }
}

export function tryXml(text: string): XmlNode | undefined {
  try {
    return parseXml(text);
  } catch (error) {
    if (error instanceof XmlSyntaxError) return undefined;
    throw error;
  }
}

/** The fields of an error document, which is XML from the storage API and JSON from the admin API. */
function fieldsOf(body: string): Record<string, string | undefined> {
  const json = parseJson(body);
  if (isRecord(json) && typeof json.code === 'string')
    return { Code: json.code, Message: String(json.message) };
  const root = tryXml(body);
  return root?.name === 'Error'
    ? Object.fromEntries(
        root.children.flatMap((field) => (field.children.length ? [] : [[field.name, field.text]])),
      )
    : {};
}

/** S3 calls a locked object `AccessDenied` too, and there no other key would help. */
const hintFor = (code: string, message: string): string | undefined =>
  /^The object is (locked|under a legal hold)/.test(message)
    ? '`putgate stat BUCKET/KEY` shows the lock.'
    : own(HINTS, code);

function foreignHint(status: number): string {
  if (status === 413)
    return 'A proxy caps request bodies. Use a smaller --part-size; `putgate doctor` finds the cap.';
  if (status < 400) return 'Set PUTGATE_ENDPOINT to the address that it redirects to.';
  return 'Check PUTGATE_ENDPOINT, then run `putgate doctor`.';
}

/** A reply that is not a success. */
export class Refusal extends Problem {
  readonly status: number;
  readonly fields: Record<string, string | undefined>;
  readonly body: string;

  constructor(status: number, body: string) {
    const fields = fieldsOf(body);
    const { Code, Message = '' } = fields;
    super(
      printable(
        Code ? `${Message} (${Code})` : `The endpoint answered HTTP ${status}, and not as putgate does.`,
      ),
      Code ? hintFor(Code, Message) : foreignHint(status),
      Code ?? `Http${status}`,
    );
    this.status = status;
    this.fields = fields;
    this.body = body;
  }
}

export const notPutgate = (): Problem =>
  new Problem(
    'The reply is not one that putgate gives.',
    'Check PUTGATE_ENDPOINT, then run `putgate doctor`.',
  );
