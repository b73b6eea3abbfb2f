import { Command, CommanderError } from 'commander';
import { addAccount } from './commands/account.ts';
import { addBackup } from './commands/backup.ts';
import { addBucket } from './commands/bucket.ts';
import { addCallback } from './commands/callback.ts';
import { addDeploy } from './commands/deploy.ts';
import { addDoctor } from './commands/doctor.ts';
import { addGet } from './commands/get.ts';
import { addImport } from './commands/import.ts';
import { addInit } from './commands/init.ts';
import { addKey } from './commands/key.ts';
import { addKms } from './commands/kms.ts';
import { addLink } from './commands/link.ts';
import { addMaster } from './commands/master.ts';
import { addMirror } from './commands/mirror.ts';
import { addObjects } from './commands/objects.ts';
import { addPresign } from './commands/presign.ts';
import { addPut } from './commands/put.ts';
import { addRecover } from './commands/recover.ts';
import { addRegion } from './commands/region.ts';
import { addServe } from './commands/serve.ts';
import { addStat } from './commands/stat.ts';
import { addUndelete } from './commands/undelete.ts';
import { addUploads } from './commands/uploads.ts';
import { addUsage } from './commands/usage.ts';
import { addVerify } from './commands/verify.ts';
import { addWebhook } from './commands/webhook.ts';
import { VERSION } from './package.ts';
import { codeOf, Problem } from './problem.ts';
import { reportFailure, useJson } from './terminal/output.ts';

const GROUPS = {
  'Run a gateway:': [addServe, addInit, addDeploy, addDoctor],
  'Store files:': [addBucket, addPut, addGet, addObjects, addStat, addUndelete, addUploads],
  'Let others upload:': [addPresign, addLink],
  'Administer, with the root key:': [
    addKey,
    addAccount,
    addUsage,
    addKms,
    addWebhook,
    addCallback,
    addMirror,
    addImport,
    addRegion,
    addVerify,
    addBackup,
    addRecover,
    addMaster,
  ],
};

const EPILOGUE = `
Environment:
  PUTGATE_ENDPOINT                        the gateway (default: the local server)
  PUTGATE_ACCESS_KEY, PUTGATE_SECRET_KEY  the key (default: the local server's root key)

Examples:
  putgate serve
  putgate bucket create photos
  putgate put cat.jpg photos
  putgate put --help`;

/** The words that name the command being run, such as `putgate key create`. */
function commandName(command: Command): string {
  const next = command.commands.find((child) => child.name() === command.args[0]);
  return next ? `${command.name()} ${commandName(next)}` : command.name();
}

const program = new Command('putgate')
  .description('An upload gateway for Amazon S3, Tencent COS and Aliyun OSS clients')
  .version(VERSION, '--version')
  .option('--json', 'print the result as JSON')
  .option('--data <folder>', "the local server's folder (default: PUTGATE_DATA, else .putgate)")
  .on('option:json', () => useJson(true))
  .on('option:data', (folder: string) => {
    process.env.PUTGATE_DATA = folder;
  })
  .configureHelp({ showGlobalOptions: true })
  .configureOutput({ outputError: () => {} })
  .exitOverride()
  .addHelpText('after', EPILOGUE);
for (const [heading, commands] of Object.entries(GROUPS)) {
  program.commandsGroup(heading);
  for (const add of commands) add(program);
}

// As with `putgate ls | head`: a reader that has had enough is no reason for a stack trace, or to stop a server.
process.stdout.on('error', (error) => {
  if (codeOf(error) !== 'EPIPE') throw error;
  if (program.args[0] !== 'serve') process.exit(141);
});

try {
  await program.parseAsync();
} catch (error) {
  if (!(error instanceof CommanderError)) reportFailure(error);
  else if (/help|version/i.test(error.code)) process.exitCode = error.exitCode;
  else {
    const hint = `See \`${commandName(program)} --help\` for examples.`;
    reportFailure(new Problem(error.message.replace(/^error: /, ''), hint, 'Usage'));
  }
}
