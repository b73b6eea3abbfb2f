// An event in S3's words.
import { isoDate } from '../../portable/lib/time.ts';
import { encodePath } from '../../portable/lib/uri.ts';
import type { EventMessage, EventObject, TestMessage } from '../../portable/model/event.ts';
import type { ObjectEvent } from '../../portable/model/webhook.ts';
import type { EventDelivery } from '../catalog/sender.ts';

const SEQUENCER_DIGITS = 16;
const LIFECYCLE_PRINCIPAL = 's3.amazonaws.com';

function describeObject({ object }: ObjectEvent): Partial<EventObject> {
  if (!object) return {};
  const { size, etag, crc64, checksum, contentType, metadata } = object;
  return {
    size,
    eTag: etag,
    contentType,
    userMetadata: Object.fromEntries(metadata),
    checksums: { crc64ecma: crc64, ...(checksum && { [checksum.algorithm.toLowerCase()]: checksum.value }) },
  };
}

export function eventMessage({ bucket, event, generation }: EventDelivery): EventMessage {
  const { request } = event;
  const isLifecycle = event.name.startsWith('Lifecycle');
  return {
    Records: [
      {
        eventVersion: isLifecycle ? '2.3' : '2.1',
        eventSource: 'aws:s3',
        awsRegion: bucket.pin?.constraint ?? 'us-east-1',
        eventTime: isoDate(event.at),
        eventName: event.name,
        userIdentity: { principalId: isLifecycle ? LIFECYCLE_PRINCIPAL : (request?.account ?? 'anonymous') },
        requestParameters: { sourceIPAddress: isLifecycle ? LIFECYCLE_PRINCIPAL : (request?.sourceIp ?? '') },
        responseElements: { 'x-amz-request-id': request?.id ?? '', 'x-amz-id-2': btoa(request?.id ?? '') },
        s3: {
          s3SchemaVersion: '1.0',
          configurationId: event.ruleId,
          bucket: {
            name: bucket.name,
            ownerIdentity: { principalId: bucket.owner },
            arn: `arn:aws:s3:::${bucket.name}`,
          },
          object: {
            key: encodePath(event.key).replaceAll('%20', '+'),
            ...describeObject(event),
            versionId: event.versionId,
            sequencer: generation.toString(16).toUpperCase().padStart(SEQUENCER_DIGITS, '0'),
          },
        },
        putgate: {
          eventId: event.id,
          accessKeyId: request?.accessKeyId,
          linkId: request?.linkId,
          appData: request?.appData,
        },
      },
    ],
  };
}

export const testMessage = (bucket: string, id: string): TestMessage => ({
  Service: 'Amazon S3',
  Event: 's3:TestEvent',
  Time: isoDate(Date.now()),
  Bucket: bucket,
  RequestId: id,
  HostId: id,
});
