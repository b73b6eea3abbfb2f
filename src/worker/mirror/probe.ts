import { own } from '../../portable/lib/json.ts';
import { fail } from '../../portable/model/errors.ts';
import { type Origin, OriginError } from './origin.ts';

const ADVICE: Record<string, string> = {
  InvalidAccessKeyId: 'Check --access-key.',
  SignatureDoesNotMatch: 'Check --secret-key and --dialect.',
  NoSuchBucket: 'Create the bucket at the origin, or check --remote-bucket.',
  AuthorizationHeaderMalformed: 'Check --region.',
  RequestTimeTooSkewed: "Check the origin's clock.",
};
/** Below any real key's notice, and never completed. */
const PROBE_KEY = '.putgate-probe';

const adviceFor = ({ code, status }: OriginError, right: string): string =>
  code === 'AccessDenied'
    ? `The origin's key needs the right to ${right} objects under the mirror's prefix.`
    : (own(ADVICE, code) ??
      (status ? 'Check --endpoint, --dialect and --region.' : 'Check --endpoint, and try --path-style.'));

/** Turns the failure of a probe of `right` into advice. */
export const notAdded =
  (right: string) =>
  (error: unknown): never => {
    if (!(error instanceof OriginError)) throw error;
    const why = error.message.replace(/\.?$/, '.');
    return fail('InvalidRequest', `The mirror was not added. ${why} ${adviceFor(error, right)}`);
  };

/** Starts a multipart upload and aborts it. That proves the right to write, and leaves no object behind. */
export async function probeWriting(origin: Origin): Promise<void> {
  const key = origin.mirror.prefix + PROBE_KEY;
  const { document } = await origin.expectOk({ method: 'POST', key, query: { uploads: '' } });
  const uploadId = document?.value('UploadId');
  if (!uploadId)
    throw new OriginError('failed', 'The origin answered, but not as an object store does.', { status: 200 });
  await origin.send({ method: 'DELETE', key, query: { uploadId } });
}
