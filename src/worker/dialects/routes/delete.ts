import { MiB } from '../../../portable/lib/bytes.ts';
import type { XmlNode } from '../../../portable/lib/xml.ts';
import type { Deletion } from '../../operations/delete.ts';
import { once, readXml, textBody } from '../codecs/bodies.ts';
import { hideControls, restoreControls } from '../codecs/control-characters.ts';
import { bareEtag, takeWriteConditions } from '../codecs/description.ts';
import { badXml, boolean, only, required } from '../codecs/elements.ts';
import { versionIdParam } from '../codecs/params.ts';
import { vendorHeaders, xmlReply } from '../codecs/replies.ts';
import { type Command, command } from '../dialect.ts';
import { errorCode } from '../errors.ts';
import type { DialectRequest } from '../request.ts';
import { keyEncoding } from './listing.ts';

const MAX_KEYS = 1000;

export function deleteObject(request: DialectRequest): Command {
  const input = {
    versionId: versionIdParam(request),
    conditions: takeWriteConditions(request),
    bypass: request.takeFlag('bypass-governance-retention') ?? false,
  };
  return command('DeleteObject', input, ({ versionId, marker }) => ({
    status: 204,
    headers: vendorHeaders(request.dialect, {
      'version-id': versionId,
      'delete-marker': marker || undefined,
    }),
  }));
}

function parseDeletion(node: XmlNode): Deletion {
  const etag = only(node, 'Key', 'VersionId', 'ETag').value('ETag');
  return {
    key: restoreControls(required(node, 'Key').text) || badXml('a Key is empty'),
    versionId: node.value('VersionId') || undefined,
    conditions: etag ? { ifMatch: [bareEtag(etag)] } : {},
  };
}

export function deleteObjects(request: DialectRequest): Command {
  const { dialect } = request;
  const { encode, EncodingType } = keyEncoding(request);
  let quiet = false;
  const text = textBody(request, 2 * MiB);
  const read = once(async () => {
    const root = readXml(hideControls(await text()), 'Delete');
    quiet = boolean(only(root, 'Quiet', 'Object*'), 'Quiet') ?? false;
    const objects = root.all('Object');
    if (!objects.length || objects.length > MAX_KEYS) badXml(`Delete takes 1 to ${MAX_KEYS} objects`);
    return objects.map(parseDeletion);
  });
  const bypass = request.takeFlag('bypass-governance-retention') ?? false;
  return command('DeleteObjects', { read, bypass }, (results) =>
    xmlReply(dialect, 'DeleteResult', {
      EncodingType,
      Deleted: results.map(({ key, versionId, outcome }) => {
        if (quiet || 'error' in outcome) return undefined;
        const marker = outcome.value.marker && {
          DeleteMarker: true,
          DeleteMarkerVersionId: outcome.value.versionId,
        };
        return { Key: encode(key), VersionId: versionId, ...marker };
      }),
      Error: results.map(({ key, versionId, outcome }) => {
        if (!('error' in outcome)) return undefined;
        const { kind, message } = outcome.error;
        return {
          Key: encode(key),
          VersionId: versionId,
          Code: errorCode(dialect, kind).code,
          Message: message,
        };
      }),
    }),
  );
}
