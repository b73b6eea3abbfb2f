// What becomes of a header, parameter or form field that has its dialect's prefix, or the gateway's.
// Real clients send stray, empty, unknown and unsigned fields, because their vendor lets them.
import type { OperationName } from '../../access/permissions.ts';
import { EFFECTS, type Role } from '../roles.ts';

export const GATEWAY_PREFIX = 'x-putgate-';

export type Place = 'header' | 'parameter' | 'form field';

export interface Field {
  /** In lower case. */
  name: string;
  value: string;
  place: Place;
  /** A form field is signed when the policy has a condition on it. An anonymous request's all count as signed. */
  signed: boolean;
  /** Absent for user metadata, the gateway's own names, and a name that the dialect does not have. */
  role: Role | undefined;
  isMetadata: boolean;
}

/** How one vendor treats fields. */
export interface FieldHabits {
  /** Where it refuses any field of its own that is not signed. */
  refusesUnsigned: readonly Place[];
  /** Fields that it refuses on an operation that has no use for them. */
  misplaced: Readonly<Partial<Record<OperationName, readonly Role[]>>>;
}

export type Verdict = 'unsigned' | 'absent' | 'honoured' | 'unsupported' | 'misplaced' | 'ignored';

export interface FieldUse {
  habits: FieldHabits;
  /** Set when the operation has been parsed, and has not asked for the field. */
  leftOverBy?: OperationName;
  /** Whether the request repeats the headers of a reply, as it does when a program passes a HEAD's result on. */
  echoesReply?: boolean;
}

/** Signed and empty, these are mistakes: read as absent, they would drop a limit or turn a copy into a write. */
const NEVER_EMPTY: readonly (Role | undefined)[] = [
  'copy-source',
  'expected-bucket-owner',
  'source-expected-bucket-owner',
  'traffic-limit',
  'write-offset-bytes',
];

/** Features of the vendors' that the gateway lacks, by the name after the prefix. `*` stands for any ending. */
export const LACKING_HEADERS = [
  'async-process',
  'callback',
  'callback-var',
  'complete-all',
  'delete-recursive',
  'fsize-*',
  'hns-status',
  'if-match-*',
  'mfa',
  'mime-limit',
  'object-if-match',
  'object-worm-*',
  'pic-operations',
  'process',
  'rename-source*',
  'resource-group-id',
  'restore-output-path',
  'return-body',
  'symlink-target',
  'website-redirect-location',
];

/** An unknown name with one of these words in it asks for protection, which must not be dropped in silence. */
export const PROTECTIVE_FAMILIES = ['encryption', 'object-lock', 'checksum', 'grant'];

/** Refused in every dialect. Ignored, they would pass a write off as something that it is not. */
const MISPLACED: FieldHabits['misplaced'] = {
  PutObject: ['copy-source', 'replication-status', 'version-id'],
  CopyObject: ['copy-source-range'],
};

const LACKING = new RegExp(`^(x-[a-z]+-)?(${LACKING_HEADERS.join('|').replaceAll('*', '.*')})$`);
const PROTECTIVE = new RegExp(PROTECTIVE_FAMILIES.join('|'));

const hasPower = ({ role, isMetadata, place }: Field): boolean =>
  // No vendor takes metadata from a URL that was not signed with it.
  role ? EFFECTS[role] === 'power' : !isMetadata || place === 'parameter';

const vendorWantsSigned = ({ name, signed, place }: Field, { habits }: FieldUse): boolean =>
  !signed && habits.refusesUnsigned.includes(place) && !name.startsWith(GATEWAY_PREFIX);

const meansNotSet = ({ value, signed, role, isMetadata }: Field): boolean =>
  value === '' && !(signed && (isMetadata || NEVER_EMPTY.includes(role)));

const isUnsupported = ({ name, role, isMetadata }: Field, { echoesReply }: FieldUse): boolean =>
  name.startsWith(GATEWAY_PREFIX)
    ? !echoesReply
    : !role && !isMetadata && (LACKING.test(name) || PROTECTIVE.test(name));

function isMisplaced({ role }: Field, { habits, leftOverBy, echoesReply }: FieldUse): boolean {
  if (!role || !leftOverBy || (echoesReply && EFFECTS[role] === 'reply')) return false;
  return [MISPLACED, habits.misplaced].some((table) => table[leftOverBy]?.includes(role));
}

/** The first row that fits decides. A field that fits none is ignored. */
const ROWS: readonly (readonly [fits: (field: Field, use: FieldUse) => boolean, Verdict])[] = [
  [vendorWantsSigned, 'unsigned'],
  [meansNotSet, 'absent'],
  [(field, { leftOverBy }) => !leftOverBy && !field.signed && hasPower(field), 'unsigned'],
  [(_, { leftOverBy }) => !leftOverBy, 'honoured'],
  [isUnsupported, 'unsupported'],
  [isMisplaced, 'misplaced'],
];

export const verdictOn = (field: Field, use: FieldUse): Verdict =>
  ROWS.find(([fits]) => fits(field, use))?.[1] ?? 'ignored';
