// Commands that hand out a right to upload. They sign here, with the exported module.

import { type Command, Option } from 'commander';
import type { Credentials } from '../../portable/model/credentials.ts';
import { isCounted } from '../../portable/model/link.ts';
import {
  type DialectName,
  FILENAME,
  type Limits,
  linkId,
  Presigner,
  type TokenOptions,
  type UrlOptions,
} from '../../portable/presign/index.ts';
import { findToken, readShareLink } from '../../portable/presign/share-link.ts';
import { type Connection, connect } from '../client/connection.ts';
import { Gateway } from '../client/gateway.ts';
import { listLink } from '../client/link.ts';
import { Problem } from '../problem.ts';
import { formatTime } from '../terminal/format.ts';
import { isJson, note, report } from '../terminal/output.ts';
import { asFolder, header, lifetime, linkLifetime, type Place, place } from '../terminal/values.ts';
import { startUpload } from '../transfer/upload.ts';
import { DIALECTS, define } from './define.ts';
import { describeLimits, withLimits } from './limits.ts';

interface Grant extends Limits {
  expires: number;
}

interface PresignOptions extends Grant {
  dialect: DialectName;
  method: UrlOptions['method'];
  form?: boolean;
  header?: Record<string, string>;
}

const presignerFor = ({ endpoint, credentials }: Connection, dialect?: DialectName) =>
  new Presigner({ endpoint, dialect, ...credentials });

const expiresOption = (parse = lifetime, most = '7d') =>
  new Option('--expires <time>', `how long it lasts, up to ${most}`).argParser(parse).default(3600, '1h');
const expiryIn = (seconds: number): string => formatTime(Date.now() + seconds * 1000);
const shellQuote = (text: string): string => `'${text.replaceAll("'", `'\\''`)}'`;

async function presign({ bucket, key }: Place, options: PresignOptions): Promise<void> {
  const { expires: expiresIn, dialect, method, form: isForm, header: headers = {}, ...limits } = options;
  const presigner = presignerFor(connect(), dialect);
  const expiration = expiryIn(expiresIn);
  if (isForm) {
    const open = key === '' || key.endsWith('/') ? key + FILENAME : key;
    const form = await presigner.form({ ...limits, bucket, key: open, expiresIn, fields: headers });
    const fields = Object.entries(form.fields).map(
      ([name, value]) => `--form-string ${shellQuote(`${name}=${value}`)}`,
    );
    return report({ ...form, id: linkId(form), expiration }, () =>
      [`curl ${form.url}`, ...fields, '-F file=@FILE'].join(' \\\n  '),
    );
  }
  if (!key) throw new Problem('A URL is for one object.', `Name it, as in ${bucket}/cat.jpg, or use --form.`);
  const url = await presigner.url({ ...limits, bucket, key, method, expiresIn, headers });
  report({ url, id: linkId(url), method, headers, expiration }, () => url);
}

/** The token works either way, so a gateway that is out of reach is only worth a warning. */
async function addToList(gateway: Gateway, credentials: Credentials): Promise<void> {
  const warn = (why: string) => note(`Warning: \`putgate link list\` will not show it. ${why}`);
  try {
    if (!(await listLink(gateway, credentials))) warn('This key has too many links that have not expired.');
  } catch (error) {
    if (!(error instanceof Problem)) throw error;
    warn(error.message);
  }
}

async function token(
  { bucket, key: prefix }: Place,
  { expires: expiresIn, ...options }: Grant & Pick<TokenOptions, 'access'>,
): Promise<void> {
  const gateway = new Gateway();
  const credentials = await presignerFor(gateway.connection).token({ ...options, bucket, prefix, expiresIn });
  const scope = findToken(credentials.sessionToken)?.scope;
  if (scope && isCounted(scope)) await addToList(gateway, credentials);
  report(credentials, ({ accessKeyId, secretAccessKey, sessionToken, expiration }) =>
    [
      `# Expires at ${formatTime(expiration.getTime())}`,
      `export PUTGATE_ACCESS_KEY=${shellQuote(accessKeyId)}`,
      `export PUTGATE_SECRET_KEY=${shellQuote(secretAccessKey)}`,
      `export PUTGATE_SESSION_TOKEN=${shellQuote(sessionToken)}`,
    ].join('\n'),
  );
}

/** Better that the sender finds a wrong key or bucket than the visitor. The upload is never completed. */
async function tryUpload(gateway: Gateway, bucket: string, prefix: string): Promise<void> {
  const at = { bucket, key: `${prefix}.putgate-probe` };
  try {
    const uploadId = await startUpload(gateway, at);
    // If the key may not abort it, the gateway does in a week.
    await gateway.once({ ...at, method: 'DELETE', query: { uploadId } }).catch(() => {});
  } catch (error) {
    // A policy may allow only some names, so this is no proof.
    if (!(error instanceof Problem && error.code === 'AccessDenied')) throw error;
    note(`Warning: this key was refused a trial upload there, so the link may not work. ${error.message}`);
  }
}

async function share({ bucket, key }: Place, { expires: expiresIn, ...options }: Grant): Promise<void> {
  const gateway = new Gateway();
  const prefix = asFolder(key);
  const url = await presignerFor(gateway.connection).shareLink({ ...options, bucket, prefix, expiresIn });
  await tryUpload(gateway, bucket, prefix);
  const link = readShareLink(url);
  if (link) await addToList(gateway, link.credentials);
  const expiration = expiryIn(expiresIn);
  const id = link?.id;
  report({ url, id, accessKeyId: id, bucket, prefix, ...options, expiration }, () => url);
  if (isJson()) return;
  note(
    `Anyone with this link can upload ${describeLimits(options)} to ${bucket}/${prefix} until ${expiration}.`,
  );
  note(`To end it sooner: putgate link revoke ${id}`);
}

export function addPresign(program: Command): void {
  const shareCommand = define(
    program,
    'share',
    'Print a link to a page where anyone can upload into a folder',
    [
      'putgate share inbox/from-anna --expires 1h --max-size 2GB',
      "putgate share wedding/guests --expires 30d --types 'image/*,video/*' --max-total 50GB --title 'Our wedding'",
    ],
  )
    .argument('<bucket/prefix>', 'the folder', place)
    .addOption(expiresOption(linkLifetime, '1y'));
  withLimits(shareCommand)
    .option('--title <text>', "the page's heading")
    .option('--message <text>', 'a few lines under the heading')
    .option('--overwrite', 'let uploads replace existing objects')
    .action(share);

  const presignCommand = define(program, 'presign', 'Print a presigned URL, or a POST form', [
    'curl -T cat.jpg "$(putgate presign photos/cat.jpg --expires 10m --max-files 1)"',
    'putgate presign photos/cat.jpg --method GET --dialect oss',
    'putgate presign photos/inbox/ --form --max-size 20MB --json',
  ])
    .argument('<bucket/key>', 'the object; for a form, a folder that ends in / admits any name', place)
    .addOption(
      new Option('--method <method>', "the URL's method")
        .choices(['PUT', 'GET', 'HEAD', 'DELETE'])
        .default('PUT')
        .conflicts('form'),
    )
    .addOption(new Option('--dialect <dialect>', 'how to sign').choices(DIALECTS).default('s3'))
    .addOption(expiresOption())
    .option('-H, --header <header>', 'a header or form field that the request must send; repeatable', header)
    .option('--form', 'a POST form instead of a URL');
  withLimits(presignCommand).action(presign);

  const tokenCommand = define(program, 'token', 'Print temporary credentials for a bucket or prefix', [
    "putgate token photos/users/42/ --expires 15m --types 'image/*' --max-files 10 --json",
    'putgate token photos --access read',
  ])
    .argument('<bucket/prefix>', 'what the keys must start with', place)
    .addOption(
      new Option('--access <access>', 'what it may do')
        .choices(['upload', 'read', 'read-write'])
        .default('upload'),
    )
    .addOption(expiresOption());
  withLimits(tokenCommand).option('--no-overwrite', 'only let it create new keys').action(token);
}
