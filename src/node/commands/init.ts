import { appendFileSync, existsSync, mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { type Command, InvalidArgumentError } from 'commander';
import { JURISDICTIONS, LOCATIONS } from '../../portable/model/settings.ts';
import { NO_PLACE, SPEED_OPTIONS } from '../deploy/advice.ts';
import { scaffold } from '../deploy/scaffold.ts';
import { type Choices, projectFiles, type RegionChoice } from '../deploy/template.ts';
import { Problem } from '../problem.ts';
import { ask } from '../terminal/input.ts';
import { isJson, note, report } from '../terminal/output.ts';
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

function placement(text: string): string {
  if (/^(smart|(aws|gcp|azure):[a-z0-9-]+)$/.test(text)) return text;
  throw new InvalidArgumentError(
    'Use smart, or a cloud region such as aws:us-east-1, gcp:europe-west1 or azure:westeurope.',
  );
}

function check({ region = [], domain, zone, localUploads }: Choices): void {
  if (localUploads && region.length > 0 && region.every(({ jurisdiction }) => jurisdiction))
    throw new Problem('R2 has no Local Uploads within a jurisdiction.', 'Leave out --local-uploads.');
  const twice = region.find(({ name }, at) => region.findIndex((other) => other.name === name) < at);
  if (twice)
    throw new Problem(`Two regions are named ${twice.name}.`, 'Name each, as in --region europe=weur.');
  if (zone && !`.${domain}`.endsWith(`.${zone}`)) {
    throw new Problem(`--zone needs a --domain inside ${zone}.`, `For example: --domain up.${zone}`);
  }
}

const PLACES = `  wnam  western North America    weur  western Europe    apac  Asia and the Pacific
  enam  eastern North America    eeur  eastern Europe    oc    Oceania`;

/** Asks at a terminal, until the answer is a place or nothing. */
async function askForPlace(): Promise<RegionChoice[] | undefined> {
  const question = `Where are most of your users? The data is placed near them, for good.\n${PLACES}\nPlace, or Enter for none:`;
  for (;;) {
    const answer = isJson() ? undefined : (await ask(question))?.toLowerCase();
    if (!answer) return undefined;
    if (LOCATIONS.some((location) => location === answer)) return [region(answer)];
  }
}

async function init(folder: string, given: Choices): Promise<void> {
  check(given);
  const taken = Object.keys(projectFiles(given)).find((name) => existsSync(join(folder, name)));
  if (taken)
    throw new Problem(
      `${join(folder, taken)} exists already.`,
      'Edit it and run `putgate deploy`, or name another folder: putgate init FOLDER',
    );
  const choices = { ...given, region: given.region ?? (await askForPlace()) };
  const files = { ...projectFiles(choices), ...scaffold(folder, choices.name) };
  mkdirSync(folder, { recursive: true });
  for (const [name, text] of Object.entries(files)) appendFileSync(join(folder, name), text);

  if (!choices.region)
    note(
      `${NO_PLACE} To choose, delete wrangler.toml and worker.js, and run this again with --region and one of:\n${PLACES}\n`,
    );
  if (!choices.localUploads && !choices.placement) note(`${SPEED_OPTIONS}\n`);
  const paths = Object.keys(files).map((name) => join(folder, name));
  const flag = folder === '.' ? '' : ` --config ${paths[0]}`;
  report(
    { files: paths },
    () => `Wrote ${paths.join(', ')}. Next:\n\n  putgate deploy${flag} --dry-run\n  putgate deploy${flag}`,
  );
}

export function addInit(program: Command): void {
  define(program, 'init', 'Write a project that deploys a gateway to Cloudflare', [
    'putgate init',
    'putgate init --region weur --local-uploads',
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
    .option('--local-uploads', 'have R2 take bytes near the uploader, and move them to the bucket afterwards')
    .option(
      '--placement <where>',
      'run the Worker near the data: smart, or a region such as aws:us-east-1',
      placement,
    )
    .action(init);
}
