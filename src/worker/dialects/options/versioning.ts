import { fail } from '../../../portable/model/errors.ts';
import { oneOf, only } from '../codecs/elements.ts';
import { xmlOption } from './option.ts';

export const VERSIONING = xmlOption({
  name: 'versioning',
  subresource: 'versioning',
  root: 'VersioningConfiguration',
  absent: {},
  permanent: true,
  parse(root) {
    if (only(root, 'Status', 'MfaDelete').value('MfaDelete') === 'Enabled')
      fail('NotImplemented', 'MFA delete is not supported.');
    return root.child('Status') && oneOf(root, 'Status', ['Enabled', 'Suspended']);
  },
  render: (Status) => ({ Status }),
});
