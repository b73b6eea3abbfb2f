import type { Command } from 'commander';
import { actFor } from '../client/gateway.ts';

/** Gives a command the option with which the root key works in another account's buckets. */
export const withAccount = (command: Command): Command =>
  command.option('--account <id>', 'with the root key: act for this account').on('option:account', actFor);
