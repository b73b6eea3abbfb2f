import type { Command } from 'commander';
import { adviceOn } from '../deploy/advice.ts';
import type { ProjectOptions } from '../deploy/config.ts';
import { type Deployment, deploy, rehearse } from '../deploy/deploy.ts';
import { type Project, readProject } from '../deploy/project.ts';
import { note, report } from '../terminal/output.ts';
import { define } from './define.ts';

export const withProjectOptions = (command: Command): Command =>
  command
    .option('-c, --config <file>', "the project's wrangler configuration (default: the one in this folder)")
    .option('-e, --env <name>', 'one of its environments');

function describePlan({
  worker,
  buckets,
  backup,
  localUploads,
}: Pick<Project, 'worker' | 'buckets' | 'backup' | 'localUploads'>): string {
  return [
    '\nThe Worker builds, and nothing was sent. Without --dry-run, this command will:',
    ...buckets.map(({ name, location, jurisdiction }) => {
      const where = jurisdiction ? ` in the ${jurisdiction} jurisdiction` : location ? ` in ${location}` : '';
      return `  create the R2 bucket ${name}${where}, unless it exists`;
    }),
    ...buckets
      .filter(({ jurisdiction }) => localUploads !== undefined && !jurisdiction)
      .map(({ name }) => `  turn Local Uploads ${localUploads ? 'on' : 'off'} for ${name}`),
    `  deploy the Worker ${worker}`,
    `  set a root key and a master key, unless it has them, and keep a copy in ${backup}`,
  ].join('\n');
}

function describe({ worker, endpoints, secretsSet, backup }: Deployment): string {
  const lines = [`\nDeployed ${worker}${endpoints.length > 0 ? ` to ${endpoints.join(' and ')}` : ''}.`];
  if (secretsSet.includes('PUTGATE_SECRET_KEY')) lines.push(`Its root key is in ${backup}.`);
  if (secretsSet.includes('PUTGATE_MASTER_KEY')) {
    lines.push(
      `\nBACK UP THE MASTER KEY NOW. It is in ${backup}.`,
      'Cloudflare cannot show it again, and without it encrypted objects and access keys are lost.',
    );
  }
  lines.push(
    `\nCheck it, from the project's folder:\n\n  export PUTGATE_ENDPOINT=${endpoints[0] ?? 'https://YOUR-DOMAIN'}\n  putgate doctor`,
  );
  return lines.join('\n');
}

export function addDeploy(program: Command): void {
  const command = define(program, 'deploy', 'Create the R2 buckets, deploy, and set the missing secrets', [
    'putgate deploy --dry-run',
    'putgate deploy',
    'putgate deploy --config gateway/wrangler.toml',
  ]);
  withProjectOptions(command)
    .option('--dry-run', 'check and build, and say what would be done; needs no account')
    .option('--local-uploads', 'have R2 take bytes near the uploader, and move them to the bucket afterwards')
    .option('--no-local-uploads', 'turn that off (default: PUTGATE_LOCAL_UPLOADS in the vars, or no change)')
    .action(async (options: ProjectOptions & { dryRun?: boolean; localUploads?: boolean }) => {
      const project = await readProject(options);
      project.localUploads = options.localUploads ?? project.localUploads;
      for (const advice of adviceOn(project)) note(advice);
      if (!options.dryRun) return report(await deploy(project), describe);
      rehearse(project);
      const { worker, buckets, backup, localUploads } = project;
      report({ dryRun: true, worker, buckets, backup, localUploads }, describePlan);
    });
}
