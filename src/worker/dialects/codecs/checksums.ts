import { fromHex, parseBase64, toBase64, toHex } from '../../../portable/lib/bytes.ts';
import { fail } from '../../../portable/model/errors.ts';
import {
  CHECKSUM_ALGORITHMS,
  type ChecksumAlgorithm,
  type ChecksumType,
} from '../../../portable/model/object.ts';
import type { DialectRequest } from '../request.ts';
import type { Role } from '../roles.ts';

const ROLES: Record<ChecksumAlgorithm, Role> = {
  CRC32: 'checksum-crc32',
  CRC32C: 'checksum-crc32c',
  CRC64NVME: 'checksum-crc64nvme',
  MD5: 'checksum-md5',
  SHA1: 'checksum-sha1',
  SHA256: 'checksum-sha256',
  SHA512: 'checksum-sha512',
  XXHASH64: 'checksum-xxhash64',
  XXHASH3: 'checksum-xxhash3',
  XXHASH128: 'checksum-xxhash128',
};

export const checksumRole = (algorithm: ChecksumAlgorithm): Role => ROLES[algorithm];

/** In hex. */
export function contentMd5(request: DialectRequest): string | undefined {
  const text = request.parts.message.headers.get('content-md5');
  if (text === undefined) return undefined;
  const bytes = parseBase64(text);
  return bytes?.length === 16
    ? toHex(bytes)
    : fail('InvalidDigest', 'Content-MD5 must be the base64 of the 16 bytes of the MD5, not of its hex.');
}

/** COS's and OSS's SHA-1 of a body, which is in hex. */
export function takeContentSha1(request: DialectRequest): { algorithm: 'SHA1'; value: string } | undefined {
  const role = request.has('hash-sha1') ? 'hash-sha1' : 'content-sha1';
  const hex = request.take(role);
  if (hex === undefined) return undefined;
  if (!/^[0-9a-f]{40}$/i.test(hex)) request.refuse(role, 'must be 40 hex digits', 'InvalidDigest');
  return { algorithm: 'SHA1', value: toBase64(fromHex(hex.toLowerCase())) };
}

export function takeAlgorithm(
  request: DialectRequest,
  role: 'checksum-algorithm' | 'sdk-checksum-algorithm',
) {
  const name = request.take(role)?.toUpperCase();
  if (name === undefined) return undefined;
  const algorithm = CHECKSUM_ALGORITHMS.find((known) => known === name);
  return (
    algorithm ?? request.refuse(role, `must be one of ${CHECKSUM_ALGORITHMS.join(', ')}`, 'InvalidRequest')
  );
}

export function takeChecksumType(request: DialectRequest): ChecksumType | undefined {
  const type = request.take('checksum-type');
  if (type === undefined || type === 'FULL_OBJECT' || type === 'COMPOSITE') return type;
  return request.refuse('checksum-type', 'must be FULL_OBJECT or COMPOSITE', 'InvalidRequest');
}

export function takeChecksum(
  request: DialectRequest,
): { algorithm: ChecksumAlgorithm; value: string } | undefined {
  const given = CHECKSUM_ALGORITHMS.filter((algorithm) => request.has(checksumRole(algorithm)));
  if (given.length > 1) fail('InvalidRequest', `Send one checksum, not ${given.join(' and ')}.`);
  return given[0] && { algorithm: given[0], value: request.take(checksumRole(given[0])) ?? '' };
}
