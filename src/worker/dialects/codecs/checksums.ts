import { fromHex, parseBase64, toBase64, toHex } from '../../../portable/lib/bytes.ts';
import { fail } from '../../../portable/model/errors.ts';
import {
  CHECKSUM_ALGORITHMS,
  type ChecksumAlgorithm,
  type ChecksumType,
} from '../../../portable/model/object.ts';
import type { Role } from '../roles.ts';
import type { Wire } from '../wire.ts';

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
export function contentMd5(wire: Wire): string | undefined {
  const text = wire.parts.message.headers.get('content-md5');
  if (text === undefined) return undefined;
  const bytes = parseBase64(text);
  return bytes?.length === 16
    ? toHex(bytes)
    : fail('InvalidDigest', 'Content-MD5 must be the base64 of the 16 bytes of the MD5, not of its hex.');
}

/** COS's and OSS's SHA-1 of a body, which is in hex. */
export function takeContentSha1(wire: Wire): { algorithm: 'SHA1'; value: string } | undefined {
  const role = wire.has('hash-sha1') ? 'hash-sha1' : 'content-sha1';
  const hex = wire.take(role);
  if (hex === undefined) return undefined;
  if (!/^[0-9a-f]{40}$/i.test(hex)) wire.refuse(role, 'must be 40 hex digits', 'InvalidDigest');
  return { algorithm: 'SHA1', value: toBase64(fromHex(hex.toLowerCase())) };
}

export function takeAlgorithm(wire: Wire, role: 'checksum-algorithm' | 'sdk-checksum-algorithm') {
  const name = wire.take(role)?.toUpperCase();
  if (name === undefined) return undefined;
  const algorithm = CHECKSUM_ALGORITHMS.find((known) => known === name);
  return algorithm ?? wire.refuse(role, `must be one of ${CHECKSUM_ALGORITHMS.join(', ')}`, 'InvalidRequest');
}

export function takeChecksumType(wire: Wire): ChecksumType | undefined {
  const type = wire.take('checksum-type');
  if (type === undefined || type === 'FULL_OBJECT' || type === 'COMPOSITE') return type;
  return wire.refuse('checksum-type', 'must be FULL_OBJECT or COMPOSITE', 'InvalidRequest');
}

export function takeChecksum(wire: Wire): { algorithm: ChecksumAlgorithm; value: string } | undefined {
  const given = CHECKSUM_ALGORITHMS.filter((algorithm) => wire.has(checksumRole(algorithm)));
  if (given.length > 1) fail('InvalidRequest', `Send one checksum, not ${given.join(' and ')}.`);
  return given[0] && { algorithm: given[0], value: wire.take(checksumRole(given[0])) ?? '' };
}
