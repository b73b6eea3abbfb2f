import type { Bytes } from '../../portable/lib/bytes.ts';
import { UploadError } from './error.ts';

/** Windows calls a CSV file an Excel workbook where Excel is installed. */
export const contentTypeOf = (name: string, type: string): string =>
  type === 'application/vnd.ms-excel' && /\.csv$/i.test(name)
    ? 'text/csv'
    : type || 'application/octet-stream';

/** Read ahead of sending, since a request would report a file that has gone as a network failure. */
export async function readBytes(blob: Blob): Promise<Bytes> {
  try {
    return new Uint8Array(await blob.arrayBuffer());
  } catch {
    throw new UploadError('Unreadable');
  }
}
