// For an app's pages: uploads a file to the gateway, with the leave of the app's `putgate/app` route.
import { CheckpointSlot } from '../uploader/checkpoints.ts';
import { Client } from '../uploader/client.ts';
import { hasCode, UploadError } from '../uploader/error.ts';
import { contentTypeOf, readBytes } from '../uploader/file.ts';
import { LARGEST_FILE, Transfer, USUAL_PART } from '../uploader/transfer.ts';
import { destinationOf, type Route, requestGrant } from './grants.ts';

export { UploadError };

export interface Progress {
  /** Bytes. After a resume it takes in those that were sent before, and after a retry it can fall back. */
  loaded: number;
  total: number;
}

export interface UploadOptions {
  /** The app's route. Default `/api/upload`. */
  url?: string;
  /** For the app's route, such as `Authorization`. A function is called for each request. */
  headers?: Route['headers'];
  /** JSON for the route's `authorize`, such as the album that the file is for. */
  data?: unknown;
  onProgress?(progress: Progress): void;
  /** Stops the upload. The parts that were sent are kept, so uploading the file again goes on from there. */
  signal?: AbortSignal;
}

export interface Uploaded {
  bucket: string;
  key: string;
}

/** For a key that nobody else has, so finding it taken means that an attempt whose reply was lost arrived. */
async function putWhole(
  client: Client,
  key: string,
  file: Blob,
  type: string,
  signal: AbortSignal | undefined,
  onProgress: (bytes: number) => void,
) {
  const request = { method: 'PUT', key, headers: { 'content-type': type }, body: await readBytes(file) };
  try {
    const answer = await client.send({ ...request, signal, onProgress });
    // A 200 from a captive portal is not a saved file.
    if (answer.text) throw new UploadError('Unavailable');
  } catch (error) {
    if (!hasCode(error, 'PreconditionFailed')) throw error;
  }
}

/**
 * Resolves once the whole file is stored. It rejects with an `UploadError`, or with the signal's reason.
 *
 * @example
 * const { key } = await upload(file, { onProgress: ({ loaded, total }) => (bar.value = loaded / total) });
 */
export async function upload(file: File | Blob, options: UploadOptions = {}): Promise<Uploaded> {
  const { url = '/api/upload', headers, data, onProgress, signal, ...unknown } = options;
  const [misspelt] = Object.keys(unknown);
  if (misspelt)
    throw new TypeError(
      `upload has no option "${misspelt}". It takes url, headers, data, onProgress and signal.`,
    );
  if (!(file instanceof Blob)) throw new TypeError('upload takes a File or a Blob.');
  // Browsers keep WebCrypto, which signs the requests, from pages that came over plain HTTP.
  if (!isSecureContext) throw new UploadError('Insecure', 'Uploading needs a page on HTTPS or localhost.');
  const { size } = file;
  if (size > LARGEST_FILE)
    throw new UploadError('EntityTooLarge', `A file can have ${LARGEST_FILE} bytes at most.`);
  const name = file instanceof File ? file.name : '';
  const type = contentTypeOf(name, file.type);

  const slot = CheckpointSlot.take(JSON.stringify([url, data]), name, size);
  try {
    const earlier = slot.read();
    const route = { url, headers, signal };
    const asked = { file: { name, size, type }, data };
    const grant = await requestGrant(route, { ...asked, ticket: earlier?.ticket });
    const { bucket, key, ticket } = grant;
    // The app has moved the file elsewhere, or the user is another.
    if (earlier?.key !== key) slot.clear();
    const client = new Client(destinationOf(grant, route, asked));
    const report = (loaded: number) => onProgress?.({ loaded, total: size });
    if (grant.isUnique && size <= USUAL_PART) {
      await putWhole(client, key, file, type, signal, report);
    } else {
      const nextKey = (taken?: UploadError) => {
        if (taken) throw taken;
        return key;
      };
      await new Transfer(client, { data: file, name, type, slot, nextKey, ticket }).run(signal, report);
    }
    report(size);
    return { bucket, key };
  } finally {
    slot.release();
  }
}
