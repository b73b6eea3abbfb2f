// A Security Token Service (STS) gives a key's holder temporary credentials. Each vendor's is one table.
import { quote } from '../../../portable/lib/text.ts';
import type { Credentials, DialectName } from '../../../portable/model/credentials.ts';
import { type ErrorKind, fail, type GatewayError } from '../../../portable/model/errors.ts';
import type { Fields } from '../../../portable/signing/message.ts';
import type { StsClaim, StsMessage } from '../../../portable/signing/sts.ts';
import type { Principal } from '../../access/principal.ts';
import type { Reply } from '../dialect.ts';

export interface StsAction {
  /** The parameters that it needs, and their forms. */
  required: Readonly<Record<string, RegExp>>;
  /** The token's lifetime. Absent for an action that issues none. */
  seconds?: { least: number; usual: number; most: number };
  /** What a call without `Policy` gets: all of its key's rights, none, or a refusal. */
  withoutPolicy?: 'all' | 'none' | 'refused';
}

export type IssuedToken = Required<Credentials> & { expiresAt: number };

export interface StsResult {
  action: string;
  parameters: Fields;
  principal: Principal;
  token?: IssuedToken;
  requestId: string;
}

export interface StsService {
  dialect: DialectName;
  /** Whether a call is for this vendor. `parameters` is empty until the body has been read. */
  recognizes(message: Pick<StsMessage, 'headers' | 'parameters'>): boolean;
  /** Reads the signature, and names the action. */
  read(message: StsMessage): { claim: StsClaim; action: string | undefined };
  actions: Readonly<Record<string, StsAction>>;
  /** Parameters that ask for a restriction that the gateway lacks. */
  unsupported: RegExp;
  /** The policy's JSON from its parameter, where that is encoded. */
  decodePolicy?(parameter: string): string | undefined;
  /** In characters, without the white space between its elements. */
  maxPolicyLength: number;
  reply(result: StsResult): Reply;
  error(error: GatewayError, requestId: string): Reply;
}

/** An error about one parameter, whose name some vendors put in the code. */
export const badParameter = (name: string, problem: string, kind: ErrorKind = 'InvalidArgument'): never =>
  fail(kind, `The parameter ${quote(name)} ${problem}.`, { fields: { Parameter: name } });

/** The vendors' times have no fraction of a second. */
export const expirationOf = ({ expiresAt }: IssuedToken): string =>
  new Date(expiresAt).toISOString().replace(/\.\d+/, '');

export const jsonReply = (status: number, value: unknown): Reply => ({
  status,
  headers: { 'content-type': 'application/json' },
  body: JSON.stringify(value),
});
