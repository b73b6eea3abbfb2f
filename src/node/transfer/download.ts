import type { IncomingMessage } from 'node:http';
import { CRC64_XZ } from '../../portable/crc/crc.ts';
import type { Bytes } from '../../portable/lib/bytes.ts';
import { NetworkProblem, notPutgate } from '../client/failures.ts';
import type { Call, Gateway } from '../client/gateway.ts';
import { headerOf } from '../client/http.ts';
import { Problem } from '../problem.ts';
import type { Place } from '../terminal/values.ts';

export interface Download extends Place {
  size: number;
  /** Absent for an object that came from an origin that has none. */
  crc64?: string;
  versionId?: string;
  /** Ends only if every byte came and the CRC is right. */
  bytes: AsyncGenerator<Bytes>;
}

const VERIFY_HINT =
  'Run `putgate verify BUCKET` to check the stored bytes, and `putgate doctor` to check the way here.';

/** The body of `first`, continued from where it broke off as often as that makes headway. */
async function* resuming(
  gateway: Gateway,
  call: Call,
  first: IncomingMessage,
  from: number,
): AsyncGenerator<Bytes> {
  let received = from;
  let failures = 0;
  for (let reply: IncomingMessage | undefined = first; ; reply = undefined) {
    try {
      const rest = {
        ...(received > 0 && { range: `bytes=${received}-` }),
        'if-match': first.headers.etag ?? '',
      };
      reply ??= await gateway.open({ ...call, headers: { ...call.headers, ...rest } });
      for await (const chunk of reply) {
        received += chunk.length;
        failures = 0;
        yield chunk;
      }
      return;
    } catch (error) {
      const problem =
        error instanceof Problem ? error : new NetworkProblem(gateway.connection.endpoint, error);
      await gateway.beforeRetry(problem, ++failures).catch(() => {
        throw new Problem(
          `The download broke off after ${received} bytes. ${problem.message}`,
          VERIFY_HINT,
          problem.code,
        );
      });
    }
  }
}

async function* checked(
  source: AsyncIterable<Bytes>,
  expected: string | undefined,
  before: bigint,
): AsyncGenerator<Bytes> {
  let crc = before;
  for await (const chunk of source) {
    crc = CRC64_XZ.extend(crc, chunk);
    yield chunk;
  }
  if (expected === undefined || String(crc) === expected) return;
  throw new Problem(
    `The bytes that came have CRC-64 ${crc}, not the recorded ${expected}.`,
    VERIFY_HINT,
    'BadDigest',
  );
}

async function openWithRetries(gateway: Gateway, call: Call): Promise<IncomingMessage> {
  for (let attempt = 1; ; attempt++) {
    try {
      return await gateway.open(call);
    } catch (error) {
      await gateway.beforeRetry(error, attempt);
    }
  }
}

export async function* counted(bytes: AsyncIterable<Uint8Array>, onBytes: (bytes: number) => void) {
  for await (const chunk of bytes) {
    onBytes(chunk.length);
    yield chunk;
  }
}

interface DownloadOptions {
  versionId?: string;
  header?: Record<string, string>;
  /** The start of the object that is at hand already. */
  resume?: { bytes: number; crc64: bigint };
}

/** In the COS dialect, whose replies carry a CRC-64 of every object, however it was written. */
export async function download(
  gateway: Gateway,
  place: Place,
  { versionId, header = {}, resume }: DownloadOptions,
): Promise<Download> {
  const given = Object.entries(header).map(([name, value]) => [name.replace(/^x-amz-/, 'x-cos-'), value]);
  const call: Call = {
    ...place,
    dialect: 'cos',
    method: 'GET',
    query: versionId ? { versionId } : {},
    headers: { ...Object.fromEntries(given), 'accept-encoding': 'identity' },
  };
  const from = resume?.bytes ?? 0;
  const reply = await openWithRetries(gateway, {
    ...call,
    headers: { ...call.headers, ...(resume && { range: `bytes=${from}-` }) },
  });
  const crc64 = headerOf(reply, 'x-cos-hash-crc64ecma');
  if (!headerOf(reply, 'x-cos-request-id') || (resume && !crc64)) {
    reply.destroy();
    throw resume
      ? new Problem('The part that came before cannot be checked.', undefined, 'BadDigest')
      : notPutgate();
  }
  return {
    ...place,
    size: from + Number(reply.headers['content-length']),
    crc64,
    versionId: headerOf(reply, 'x-cos-version-id'),
    bytes: checked(resuming(gateway, call, reply, from), crc64, resume?.crc64 ?? 0n),
  };
}
