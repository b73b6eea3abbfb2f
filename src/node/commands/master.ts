import type { Command } from 'commander';
import { Gateway } from '../client/gateway.ts';
import type { ProjectOptions } from '../deploy/config.ts';
import { deployedHolder, localHolder } from '../master/holder.ts';
import { retire, rewrap, rotate } from '../master/rotation.ts';
import { Problem } from '../problem.ts';
import { plural } from '../terminal/format.ts';
import { report } from '../terminal/output.ts';
import { define } from './define.ts';
import { withProjectOptions } from './deploy.ts';

type Options = ProjectOptions & { deployed?: boolean };

async function holderFor(options: Options) {
  if (options.deployed) return deployedHolder(options);
  if (options.config || options.env)
    throw new Problem('--config and --env are for a deployed gateway.', 'Add --deployed.');
  return localHolder();
}

export function addMaster(program: Command): void {
  const master = define(program, 'master', 'Change the master key, which seals all other secrets', [
    'putgate master rotate --deployed',
    'putgate master retire --deployed   # ten minutes later',
  ]);
  const step = (verb: string, summary: string) =>
    withProjectOptions(
      define(master, verb, summary, [`putgate master ${verb}`, `putgate master ${verb} --deployed`]).option(
        '--deployed',
        "the project's gateway on Cloudflare, rather than the local one",
      ),
    );

  step('rotate', 'Make a new master key, and keep the old one as a previous key').action(
    async (options: Options) => {
      const holder = await holderFor(options);
      report({ masterKeyId: rotate(holder), file: holder.file }, ({ file }) =>
        [
          'There is a new master key. Next:',
          `  1. Back up ${file}.`,
          `  2. ${holder.activation}`,
          '  3. Run this command again with `retire` for `rotate`, to drop the old key.',
        ].join('\n'),
      );
    },
  );
  step('retire', 'Rewrap, then take the previous master keys away from the gateway').action(
    async (options: Options) => {
      const holder = await holderFor(options);
      report(
        await retire(holder),
        ({ rewrapped, retired }) =>
          `Rewrapped ${plural(rewrapped, 'secret')} and retired ${plural(retired, 'key')}.`,
      );
    },
  );
  define(master, 'rewrap', 'Seal every stored secret again with the current master key', [
    'putgate master rewrap',
  ]).action(async () =>
    report(
      { rewrapped: await rewrap(new Gateway()) },
      ({ rewrapped }) => `Rewrapped ${plural(rewrapped, 'secret')} with the gateway's current master key.`,
    ),
  );
}
