import { OriginError } from '../mirror/origin.ts';
import { listKeys } from './origin-listing.ts';
import { hasCode, type OriginReader, UNREADABLE } from './origin-reader.ts';

/** Lists the origin and describes an object, which proves the rights that reading through needs. */
export async function probeReading(reader: OriginReader): Promise<void> {
  let refusal: unknown;
  // One object may be closed to the key, as one that another account owns is.
  for (const { key } of (await listKeys(reader, '', '', 5)).entries) {
    try {
      await reader.find('HEAD', key);
      return;
    } catch (error) {
      if (hasCode(error, 'AccessDenied')) refusal = error;
      else if (!hasCode(error, UNREADABLE) && !hasCode(error, 'InvalidObjectState')) throw error;
    }
  }
  if (refusal instanceof OriginError) throw refusal;
}
