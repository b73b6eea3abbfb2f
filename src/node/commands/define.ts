import type { Command } from 'commander';
import type { DialectName } from '../../portable/model/credentials.ts';

export const DIALECTS: DialectName[] = ['s3', 'cos', 'oss'];

/** Adds a command. Each one has examples, which `--help` shows. */
export function define(parent: Command, usage: string, summary: string, examples: string[]): Command {
  return parent
    .command(usage)
    .description(summary)
    .addHelpText('after', `\nExamples:\n${examples.map((line) => `  ${line}`).join('\n')}`);
}
