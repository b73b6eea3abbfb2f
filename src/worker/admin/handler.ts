import type { AdminCommand, AdminInput, AdminResults } from '../../portable/model/admin.ts';
import type { Services } from '../operations/services.ts';

export type Handlers<Names extends AdminCommand> = {
  [Name in Names]: (services: Services, input: AdminInput<Name>) => Promise<AdminResults[Name]>;
};

/** The commands whose names start with `Group`. */
export type HandlersOf<Group extends string> = Handlers<Extract<AdminCommand, `${Group}.${string}`>>;
