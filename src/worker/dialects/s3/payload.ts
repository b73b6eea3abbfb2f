import { quote } from '../../../portable/lib/text.ts';
import { fail } from '../../../portable/model/errors.ts';
import { CHECKSUM_ALGORITHMS, type ChecksumAlgorithm } from '../../../portable/model/object.ts';
import type { Declared, Payload } from '../../../portable/model/payload.ts';
import { PAYLOAD_HASH_HEADER } from '../../../portable/signing/s3-v4.ts';
import { plainPayload } from '../codecs/bodies.ts';
import { checksumRole, takeAlgorithm, takeChecksum } from '../codecs/checksums.ts';
import type { DialectRequest } from '../request.ts';
import { unframe } from './chunked.ts';

const STREAMING: Record<string, { signed: boolean; trailer: boolean } | undefined> = {
  'STREAMING-UNSIGNED-PAYLOAD-TRAILER': { signed: false, trailer: true },
  'STREAMING-AWS4-HMAC-SHA256-PAYLOAD': { signed: true, trailer: false },
  'STREAMING-AWS4-HMAC-SHA256-PAYLOAD-TRAILER': { signed: true, trailer: true },
};

const OF_NOTHING: Record<ChecksumAlgorithm, string> = {
  CRC32: 'AAAAAA==',
  CRC32C: 'AAAAAA==',
  CRC64NVME: 'AAAAAAAAAAA=',
  MD5: '1B2M2Y8AsgTpgAmY7PhCfg==',
  SHA512: 'z4PhNX7vuL3xVChQ1m2AB9Yg5AULVxXcg/SpIdNs6c5H0NE8XYXysP+DGNKHfuwvY7kxvUdBeoGlODJ6+SfaPg==',
  XXHASH64: '70bbN1HY6Zk=',
  XXHASH3: 'LQaABTjTlMI=',
  XXHASH128: 'maoG0wFHmNhgAcMkRo1Jfw==',
  SHA1: '2jmj7l5rSw0yVb/vlWAYkK/YBwk=',
  SHA256: '47DEQpj8HBSa+/TImW+5JCeuQeRkm5NMpJWZG3hSuFU=',
};

const nameOf = (algorithm: ChecksumAlgorithm): string => `x-amz-${checksumRole(algorithm)}`;

function takeDeclaredChecksum(request: DialectRequest, trailer: string | undefined): Declared['checksum'] {
  const named = takeAlgorithm(request, 'sdk-checksum-algorithm');
  let checksum: Declared['checksum'] = takeChecksum(request);
  // The JavaScript SDK presigns a PUT with the checksum of the empty body that it had at the time.
  if (checksum && request.param(nameOf(checksum.algorithm)) === OF_NOTHING[checksum.algorithm]) {
    checksum = { algorithm: checksum.algorithm };
  }
  if (trailer !== undefined) {
    if (checksum) fail('InvalidRequest', 'Send the checksum in a header or in a trailer, not both.');
    const algorithm = CHECKSUM_ALGORITHMS.find((known) => nameOf(known) === trailer);
    checksum = {
      algorithm:
        algorithm ?? request.refuse('trailer', 'must name one checksum that we support', 'InvalidRequest'),
    };
  }
  if (named && checksum && named !== checksum.algorithm) {
    request.refuse(
      'sdk-checksum-algorithm',
      `says ${named}, but the checksum is ${checksum.algorithm}`,
      'InvalidRequest',
    );
  }
  return checksum ?? (named && { algorithm: named });
}

export function s3Payload(request: DialectRequest): Payload {
  const plain = plainPayload(request);
  const mode =
    request.header(PAYLOAD_HASH_HEADER) ?? request.param('X-Amz-Content-Sha256') ?? 'UNSIGNED-PAYLOAD';
  const streaming = mode.startsWith('STREAMING-') ? STREAMING[mode] : undefined;
  const size = request.takeNumber('decoded-content-length');
  const trailer = request.take('trailer')?.trim().toLowerCase();
  const checksum = takeDeclaredChecksum(request, trailer);
  const declared = { ...plain.declared, checksum };
  if (trailer !== undefined && !streaming?.trailer) {
    request.refuse('trailer', `needs a STREAMING-…-TRAILER mode in ${PAYLOAD_HASH_HEADER}`, 'InvalidRequest');
  }
  if (!streaming) {
    const isHash = /^[0-9a-f]{64}$/i.test(mode);
    if (!isHash && mode !== 'UNSIGNED-PAYLOAD')
      fail('InvalidArgument', `${PAYLOAD_HASH_HEADER} cannot be ${quote(mode)}.`);
    // Storing such a body as it is would store its framing.
    if (size !== undefined && size !== plain.size) {
      request.refuse(
        'decoded-content-length',
        `needs a STREAMING mode in ${PAYLOAD_HASH_HEADER}`,
        'InvalidRequest',
      );
    }
    return { ...plain, declared: { ...declared, sha256: isHash ? mode.toLowerCase() : undefined } };
  }
  const chain = streaming.signed
    ? (request.parts.proof?.chain ??
      fail('InvalidRequest', 'Signed chunks need a request that is signed with SigV4.'))
    : undefined;
  const receive = (value: string) => {
    if (checksum) checksum.value = value;
  };
  const framing = { size, chain, trailer: trailer === undefined ? undefined : { name: trailer, receive } };
  return { size, declared, blocks: unframe(plain.blocks, framing) };
}
