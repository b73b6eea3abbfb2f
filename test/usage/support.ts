/** What a bucket holds, worked out from its listings and not from its counters. */
export async function listedUsage(gateway, bucket) {
  const { text } = await gateway.ok('s3', 'GET', bucket, { query: { versions: '' } });
  const field = (xml, name) => new RegExp(`<${name}>(.*?)</`).exec(xml)?.[1];
  const versions = Array.from(text.matchAll(/<Version>.*?<\/Version>/gs), ([xml]) => ({
    size: Number(field(xml, 'Size')),
    isLatest: field(xml, 'IsLatest') === 'true',
  }));
  const open = await gateway.ok('s3', 'GET', bucket, { query: { uploads: '' } });
  const parts = [];
  for (const [at, uploadId] of open.all('UploadId').entries()) {
    const listed = await gateway.ok('s3', 'GET', `${bucket}/${open.all('Key')[at]}`, { query: { uploadId } });
    parts.push(...listed.all('Size').map((size) => ({ size: Number(size) })));
  }
  const bytesIn = (items) => items.reduce((sum, { size }) => sum + size, 0);
  const older = versions.filter(({ isLatest }) => !isLatest);
  return {
    bytes: bytesIn(versions) + bytesIn(parts),
    objects: versions.length,
    olderVersions: { objects: older.length, bytes: bytesIn(older) },
    deleteMarkers: text.split('<DeleteMarker>').length - 1,
    openUploads: { uploads: open.all('UploadId').length, parts: parts.length, bytes: bytesIn(parts) },
  };
}

export const usageOf = (gateway, bucket) => gateway.admin('usage.status', { bucket });
