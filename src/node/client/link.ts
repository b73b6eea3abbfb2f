import { isRecord, parseJson } from '../../portable/lib/json.ts';
import type { Credentials } from '../../portable/model/credentials.ts';
import { LINK_ROUTE } from '../../portable/presign/share-link.ts';
import { Gateway, signedBody } from './gateway.ts';

/** Has a token show itself to the gateway, for `putgate link list`. Says whether it is now listed. */
export async function listLink({ connection }: Gateway, credentials: Credentials): Promise<boolean> {
  const asToken = new Gateway({ ...connection, credentials });
  const reply = await asToken.call({ method: 'POST', ...LINK_ROUTE, ...signedBody('') });
  const status = parseJson(String(reply.body));
  return isRecord(status) && status.listed === true;
}
