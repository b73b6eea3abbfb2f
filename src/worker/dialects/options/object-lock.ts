import type { XmlNode } from '../../../portable/lib/xml.ts';
import type { LockSettings } from '../../../portable/model/bucket.ts';
import { fail } from '../../../portable/model/errors.ts';
import { lockMode } from '../codecs/description.ts';
import { badXml, integer, oneOf, only, required } from '../codecs/elements.ts';
import type { Dialect } from '../dialect.ts';
import { xmlOption } from './option.ts';

const MAX_RETENTION_YEARS = 100;

function parseDefaultRetention(node: XmlNode, dialect: Dialect): LockSettings['defaultRetention'] {
  const { lockModes } = dialect;
  const [days, years] = [integer(only(node, 'Mode', 'Days', 'Years'), 'Days'), integer(node, 'Years')];
  const name = node.value('Mode') ?? (lockModes.length === 1 ? lockModes[0] : undefined);
  const mode = lockMode(dialect, name) ?? badXml(`Mode must be ${lockModes.join(' or ')}`);
  if ((days === undefined) === (years === undefined)) badXml('DefaultRetention needs either Days or Years');
  const inYears = years ?? (days ?? 0) / 365;
  if (inYears <= 0 || inYears > MAX_RETENTION_YEARS) {
    fail('InvalidRetentionPeriod', `A default retention is from one day to ${MAX_RETENTION_YEARS} years.`);
  }
  return { mode, days, years };
}

export const OBJECT_LOCK = xmlOption({
  name: 'lock',
  subresource: 'object-lock',
  root: 'ObjectLockConfiguration',
  absent: 'ObjectLockConfigurationNotFoundError',
  permanent: true,
  parse(root, dialect) {
    oneOf(only(root, 'ObjectLockEnabled', 'Rule'), 'ObjectLockEnabled', ['Enabled']);
    const rule = root.child('Rule');
    return {
      defaultRetention:
        rule && parseDefaultRetention(required(only(rule, 'DefaultRetention'), 'DefaultRetention'), dialect),
    };
  },
  render: ({ defaultRetention: rule }) => ({
    ObjectLockEnabled: 'Enabled',
    Rule: rule && { DefaultRetention: { Mode: rule.mode, Days: rule.days, Years: rule.years } },
  }),
});
