import { oneOf, only } from '../codecs/elements.ts';
import { xmlOption } from './option.ts';

export const REQUESTER_PAYS = xmlOption({
  name: 'requesterPays',
  subresource: 'requestPayment',
  root: 'RequestPaymentConfiguration',
  absent: { Payer: 'BucketOwner' },
  permanent: true,
  parse: (root) => oneOf(only(root, 'Payer'), 'Payer', ['Requester', 'BucketOwner']) === 'Requester',
  render: (pays) => ({ Payer: pays ? 'Requester' : 'BucketOwner' }),
});
