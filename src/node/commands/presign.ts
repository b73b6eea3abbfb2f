// Commands that hand out a right to upload. They sign here, with the exported module.

import { type Command, Option } from 'commander';
import type { TokenScope } from '../../portable/model/credentials.ts';
import { type DialectName, FILENAME, Presigner, type UrlOptions } from '../../portable/presign/index.ts';
import { type Connection, connect } from '../client/connection.ts';
import { Gateway } from '../client/gateway.ts';
import { Problem } from '../problem.ts';
import { formatLimit, formatTime } from '../terminal/format.ts';
import { isJson, note, report } from '../terminal/output.ts';
import { asFolder, header, lifetime, type Place, place, size } from '../terminal/values.ts';
import { startUpload } from '../transfer/upload.ts';
import { DIALECTS, define } from './define.ts';

interface Grant {
  expires: number;
  maxSize?: number;
  overwrite?: boolean;
}

interface PresignOptions extends Grant {
  dialect: DialectName;
  method: UrlOptions['method'];
  form?: boolean;
  header?: Record<string, string>;
}

const presignerFor = ({ endpoint, credentials }: Connection, dialect?: DialectName) =>
  new Presigner({ endpoint, dialect, ...credentials });

const expiresOption = () =>
  new Option('--expires <time>', 'how long it lasts, up to 7d').argParser(lifetime).default(3600, '1h');
const expiryOf = ({ expires }: Grant): string => formatTime(Date.now() + expires * 1000);
const shellQuote = (text: string): string => `'${text.replaceAll("'", `'\\''`)}'`;

async function presign({ bucket, key }: Place, options: PresignOptions): Promise<void> {
  const { expires: expiresIn, method, maxSize, header: headers = {} } = options;
  const presigner = presignerFor(connect(), options.dialect);
  const expiration = expiryOf(options);
  if (options.form) {
    const open = key === '' || key.endsWith('/') ? key + FILENAME : key;
    const form = await presigner.form({ bucket, key: open, expiresIn, maxSize, fields: headers });
    const fields = Object.entries(form.fields).map(
      ([name, value]) => `--form-string ${shellQuote(`${name}=${value}`)}`,
    );
    return report({ ...form, expiration }, () =>
      [`curl ${form.url}`, ...fields, '-F file=@FILE'].join(' \\\n  '),
    );
  }
  if (!key) throw new Problem('A URL is for one object.', `Name it, as in ${bucket}/cat.jpg, or use --form.`);
  if (maxSize !== undefined)
    throw new Problem('A URL cannot limit the size.', 'Add --form, or use `putgate token`.');
  const url = await presigner.url({ bucket, key, method, expiresIn, headers });
  report({ url, method, headers, expiration }, () => url);
}

async function token(
  { bucket, key: prefix }: Place,
  options: Grant & { access: TokenScope['access'] },
): Promise<void> {
  const credentials = await presignerFor(connect()).token({
    ...options,
    bucket,
    prefix,
    expiresIn: options.expires,
  });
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

async function share({ bucket, key }: Place, options: Grant): Promise<void> {
  const gateway = new Gateway();
  const prefix = asFolder(key);
  const url = await presignerFor(gateway.connection).shareLink({
    ...options,
    bucket,
    prefix,
    expiresIn: options.expires,
  });
  await tryUpload(gateway, bucket, prefix);
  const expiration = expiryOf(options);
  report({ url, bucket, prefix, maxSize: options.maxSize, expiration }, () => url);
  const files = options.maxSize === undefined ? 'files' : `files of up to ${formatLimit(options.maxSize)}`;
  if (!isJson())
    note(`Anyone with this link can upload ${files} to ${bucket}/${prefix} until ${expiration}.`);
}

export function addPresign(program: Command): void {
  define(program, 'share', 'Print a link to a page where anyone can upload into a folder', [
    'putgate share inbox/from-anna --expires 1h --max-size 2GB',
  ])
    .argument('<bucket/prefix>', 'the folder', place)
    .addOption(expiresOption())
    .option('--max-size <size>', 'the largest file', size(1))
    .option('--overwrite', 'let uploads replace existing objects')
    .action(share);

  define(program, 'presign', 'Print a presigned URL, or a POST form', [
    'curl -T cat.jpg "$(putgate presign photos/cat.jpg --expires 10m)"',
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
    .option('--form', 'a POST form instead of a URL')
    .option('--max-size <size>', "the form's largest file", size(1))
    .action(presign);

  define(program, 'token', 'Print temporary credentials for a bucket or prefix', [
    'putgate token photos/users/42/ --expires 15m --max-size 100MB --json',
    'putgate token photos --access read',
  ])
    .argument('<bucket/prefix>', 'what the keys must start with', place)
    .addOption(
      new Option('--access <access>', 'what it may do')
        .choices(['upload', 'read', 'read-write'])
        .default('upload'),
    )
    .addOption(expiresOption())
    .option('--max-size <size>', 'the largest object', size(1))
    .option('--no-overwrite', 'only let it create new keys')
    .action(token);
}
