import { SECOND } from '../../../portable/lib/time.ts';
import type { Amount } from '../../../portable/model/usage.ts';
import { xmlReply } from '../codecs/replies.ts';
import { command, type Routes } from '../dialect.ts';

/** OSS bills small cold objects as larger than they are. Nothing is rounded up here, so the two sizes are equal. */
const coldClass = (name: string, { bytes, objects }: Amount) => ({
  [`${name}Storage`]: bytes,
  [`${name}RealStorage`]: bytes,
  [`${name}ObjectCount`]: objects,
});

export const STAT_ROUTE: Routes = {
  'GET bucket?stat': ({ dialect }) =>
    command('GetBucketUsage', {}, ({ bytes, objects, deleteMarkers, openUploads, tiers }) =>
      xmlReply(dialect, 'BucketStat', {
        Storage: bytes,
        ObjectCount: objects,
        MultipartUploadCount: openUploads.uploads,
        MultipartPartCount: openUploads.parts,
        DeleteMarkerCount: deleteMarkers,
        LiveChannelCount: 0,
        LastModifiedTime: Math.floor(Date.now() / SECOND),
        StandardStorage: tiers.standard.bytes,
        StandardObjectCount: tiers.standard.objects,
        ...coldClass('InfrequentAccess', tiers.infrequent),
        ...coldClass('Archive', tiers.archive),
        ...coldClass('ColdArchive', tiers['deep-archive']),
      }),
    ),
};
