import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { type Command, InvalidArgumentError } from 'commander';
import { JURISDICTIONS, LOCATIONS } from '../../portable/model/settings.ts';
import { type Choices, projectFiles, type RegionChoice } from '../deploy/template.ts';
import { Problem } from '../problem.ts';
import { report } from '../terminal/output.ts';
import { repeated } from '../terminal/values.ts';
import { define } from './define.ts';

/** Short and plain enough that two of them make an R2 bucket's name. */
const LABEL = /^[a-z0-9]([a-z0-9-]{0,28}[a-z0-9])?$/;

function label(text: string): string {
  if (LABEL.test(text)) return text;
  throw new InvalidArgumentError('Use up to 30 lower-case letters, digits and hyphens.');
}

function hostName(text: string): string {
  if (/^[a-z0-9-]+(\.[a-z0-9-]+)+$/i.test(text)) return text.toLowerCase();
  throw new InvalidArgumentError('Use a bare host name, such as up.example.com.');
}

function region(text: string): RegionChoice {
  const [, name, where, law] = /^(?:(.+)=)?([^:]*)(?::(.*))?$/.exec(text) ?? [];
  const location = LOCATIONS.find((known) => known === where);
  const jurisdiction = JURISDICTIONS.find((known) => known === law);
  if (!location) throw new InvalidArgumentError(`The locations are ${LOCATIONS.join(', ')}.`);
  if (law !== undefined && !jurisdiction)
    throw new InvalidArgumentError(`The jurisdictions are ${JURISDICTIONS.join(', ')}.`);
  return { name: label(name ?? location), location, jurisdiction };
}

function check({ region = [], domain, zone }: Choices): void {
  const twice = region.find(({ name }, at) => region.findIndex((other) => other.name === name) < at);
  if (twice)
    throw new Problem(`Two regions are named ${twice.name}.`, 'Name each, as in --region europe=weur.');
  if (zone && !`.${domain}`.endsWith(`.${zone}`)) {
    throw new Problem(`--zone needs a --domain inside ${zone}.`, `For example: --domain up.${zone}`);
  }
}

function init(folder: string, choices: Choices): void {
  check(choices);
  const files = Object.entries(projectFiles(choices)).map(([name, text]) => ({
    path: join(folder, name),
    text,
  }));
  const taken = files.find(({ path }) => existsSync(path));
  if (taken)
    throw new Problem(
      `${taken.path} exists already.`,
      'Edit it and run `putgate deploy`, or name another folder: putgate init FOLDER',
    );
  mkdirSync(folder, { recursive: true });
  for (const { path, text } of files) writeFileSync(path, text);
  const paths = files.map(({ path }) => path);
  const flag = folder === '.' ? '' : ` --config ${paths[0]}`;
  report(
    { files: paths },
    () => `Wrote ${paths.join(' and ')}. Next:\n\n  putgate deploy${flag} --dry-run\n  putgate deploy${flag}`,
  );
}

export function addInit(program: Command): void {
  define(program, 'init', 'Write a project that deploys a gateway to Cloudflare', [
    'putgate init',
    'putgate init gateway --domain up.example.com --zone example.com',
    'putgate init --region america=enam --region europe=weur:eu --region apac',
  ])
    .argument('[folder]', 'where to write it', '.')
    .option('--name <name>', "the Worker's name, which its R2 buckets start with", label, 'putgate')
    .option(
      '--region <region>',
      `[NAME=]LOCATION[:JURISDICTION]; repeatable. Locations: ${LOCATIONS.join(', ')}`,
      repeated(region),
    )
    .option('--domain <host>', 'a custom domain, in a zone of your account', hostName)
    .option(
      '--zone <zone>',
      "the domain's zone; adds the wildcard route that bucket host names need",
      hostName,
    )
    .option('--metrics', 'send metrics to Workers Analytics Engine')
    .action(init);
}
