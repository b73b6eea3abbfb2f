import { compareUtf8 } from '../../portable/lib/order.ts';
import { decodeComponent } from '../../portable/lib/uri.ts';
import type { XmlNode } from '../../portable/lib/xml.ts';
import { asFolder, type Place } from '../terminal/values.ts';
import type { Gateway } from './gateway.ts';

export interface Entry {
  type: 'object' | 'folder' | 'delete-marker';
  key: string;
  size?: number;
  modified?: string;
  etag?: string;
  versionId?: string;
  isLatest?: boolean;
}

export interface ListOptions {
  recursive?: boolean;
  versions?: boolean;
}

// Names come URL-encoded, since XML cannot carry every character of a key.
const nameIn = (node: XmlNode, field: string): string =>
  decodeComponent((node.value(field) ?? '').replaceAll('+', ' ')) ?? '';

function entryOf(node: XmlNode): Entry[] {
  if (node.name === 'CommonPrefixes') return [{ type: 'folder', key: nameIn(node, 'Prefix') }];
  if (!['Contents', 'Version', 'DeleteMarker'].includes(node.name)) return [];
  const [size, isLatest] = [node.value('Size'), node.value('IsLatest')];
  return [
    {
      type: node.name === 'DeleteMarker' ? 'delete-marker' : 'object',
      key: nameIn(node, 'Key'),
      size: size ? Number(size) : undefined,
      modified: node.value('LastModified'),
      etag: node.value('ETag')?.replaceAll('"', ''),
      versionId: node.value('VersionId'),
      isLatest: isLatest ? isLatest === 'true' : undefined,
    },
  ];
}

function nextPage(page: XmlNode, versions: boolean): Record<string, string> {
  if (!versions) return { 'continuation-token': page.value('NextContinuationToken') ?? '' };
  const version = page.value('NextVersionIdMarker');
  return { 'key-marker': nameIn(page, 'NextKeyMarker'), ...(version && { 'version-id-marker': version }) };
}

export async function* listEntries(
  gateway: Gateway,
  { bucket, key }: Place,
  options: ListOptions,
): AsyncGenerator<Entry> {
  const { recursive = false, versions = false } = options;
  const query: Record<string, string> = {
    ...(versions ? { versions: '' } : { 'list-type': '2' }),
    ...(!recursive && { delimiter: '/' }),
    ...(key && { prefix: key }),
    'encoding-type': 'url',
  };
  for (let marker = {}; ; ) {
    const call = { method: 'GET', bucket, query: { ...query, ...marker } };
    const page = await gateway.xml(call, versions ? 'ListVersionsResult' : 'ListBucketResult');
    yield* page.children.flatMap(entryOf).sort((a, b) => compareUtf8(a.key, b.key));
    if (page.value('IsTruncated') !== 'true') return;
    marker = nextPage(page, versions);
  }
}

/** `photos/cat` must not take `photos/catalog.pdf` with it. */
export const isUnder = (target: Place, key: string, recursive: boolean): boolean =>
  key === target.key || (recursive && key.startsWith(asFolder(target.key)));

/** The entries of one key, and with `recursive` of the folder of that name. */
export async function* listUnder(
  gateway: Gateway,
  target: Place,
  { recursive = false, versions }: ListOptions,
) {
  for await (const entry of listEntries(gateway, target, { recursive: true, versions })) {
    if (isUnder(target, entry.key, recursive)) yield entry;
    else if (!recursive) return;
  }
}

export interface OpenUpload extends Place {
  uploadId: string;
  initiator: string;
  startedAt: number;
}

export async function* listOpenUploads(gateway: Gateway, { bucket, key }: Place): AsyncGenerator<OpenUpload> {
  for (let marker = {}; ; ) {
    const query = { uploads: '', ...(key && { prefix: key }), 'encoding-type': 'url', ...marker };
    const page = await gateway.xml({ method: 'GET', bucket, query }, 'ListMultipartUploadsResult');
    yield* page.all('Upload').map((upload) => ({
      bucket,
      key: nameIn(upload, 'Key'),
      uploadId: upload.value('UploadId') ?? '',
      initiator: upload.child('Initiator')?.value('ID') ?? '',
      startedAt: Date.parse(upload.value('Initiated') ?? ''),
    }));
    if (page.value('IsTruncated') !== 'true') return;
    marker = {
      'key-marker': nameIn(page, 'NextKeyMarker'),
      'upload-id-marker': page.value('NextUploadIdMarker'),
    };
  }
}

export interface SentPart {
  number: number;
  size: number;
  etag: string | undefined;
  crc64nvme: string | undefined;
}

export async function listParts(gateway: Gateway, { bucket, key, uploadId }: Place & { uploadId: string }) {
  const parts: SentPart[] = [];
  for (;;) {
    const query = { uploadId, 'part-number-marker': String(parts.at(-1)?.number ?? 0) };
    const page = await gateway.xml({ method: 'GET', bucket, key, query }, 'ListPartsResult');
    for (const part of page.all('Part')) {
      const [number, size] = [Number(part.value('PartNumber')), Number(part.value('Size'))];
      parts.push({ number, size, etag: part.value('ETag'), crc64nvme: part.value('ChecksumCRC64NVME') });
    }
    if (page.value('IsTruncated') !== 'true') return parts;
  }
}
