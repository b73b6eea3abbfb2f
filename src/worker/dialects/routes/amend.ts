// An object's tags, retention, legal hold and restore.
import { isoDate } from '../../../portable/lib/time.ts';
import type { XmlNode } from '../../../portable/lib/xml.ts';
import type { BucketSettings } from '../../../portable/model/bucket.ts';
import { fail } from '../../../portable/model/errors.ts';
import type { Retention, Version } from '../../../portable/model/object.ts';
import { optionalXml, SMALL_DOCUMENT, xmlBody } from '../codecs/bodies.ts';
import { lockMode } from '../codecs/description.ts';
import { badXml, instant, integer, oneOf, only } from '../codecs/elements.ts';
import { versionIdParam } from '../codecs/params.ts';
import { versionHeader, xmlReply } from '../codecs/replies.ts';
import { MAX_OBJECT_TAGS, parseTagging, taggingXml } from '../codecs/tags.ts';
import { command, type Reply, type Routes } from '../dialect.ts';
import type { Wire } from '../wire.ts';

const MAX_RESTORE_DAYS = 30_000;

const ofVersion = (wire: Wire) => ({ versionId: versionIdParam(wire) });

// These documents are read before the gate decides, since a policy's conditions can be about them.
const document = <Value>(wire: Wire, root: string, parse: (node: XmlNode) => Value) =>
  xmlBody(wire, root, SMALL_DOCUMENT, parse)();

const changed =
  (wire: Wire, status = 200) =>
  ({ versionId }: Version, { bucket }: { bucket: BucketSettings }): Reply => ({
    status,
    headers: versionHeader(wire.dialect, bucket, versionId),
  });

function parseRetention({ dialect }: Wire, root: XmlNode): Retention | undefined {
  if (!only(root, 'Mode', 'RetainUntilDate').children.length) return undefined;
  return {
    mode: lockMode(dialect, root.value('Mode')) ?? badXml(`Mode must be ${dialect.lockModes.join(' or ')}`),
    until: instant(root, 'RetainUntilDate') ?? badXml('Retention needs RetainUntilDate'),
  };
}

export const AMEND_ROUTES: Routes = {
  'GET object?tagging': (wire) =>
    command('GetObjectTagging', ofVersion(wire), ({ object, versionId }, { bucket }) =>
      xmlReply(
        wire.dialect,
        'Tagging',
        taggingXml(object.tags),
        versionHeader(wire.dialect, bucket, versionId),
      ),
    ),
  'PUT object?tagging': async (wire) => {
    const tags = await document(wire, 'Tagging', (root) => parseTagging(wire.dialect, root, MAX_OBJECT_TAGS));
    return command('PutObjectTagging', { ...ofVersion(wire), tags }, changed(wire));
  },
  'DELETE object?tagging': (wire) => command('DeleteObjectTagging', ofVersion(wire), changed(wire, 204)),

  'POST object?restore': async (wire) => {
    const root = await optionalXml(wire, 'RestoreRequest');
    // The job parameters choose a speed, and every restore is at once.
    const known =
      root && only(root, 'Days', 'Tier', 'GlacierJobParameters', 'CASJobParameters', 'JobParameters');
    const days = (known && integer(known, 'Days')) ?? 1;
    if (days < 1 || days > MAX_RESTORE_DAYS)
      fail('InvalidArgument', `Days must be 1 to ${MAX_RESTORE_DAYS}.`);
    return command('RestoreObject', { ...ofVersion(wire), days }, ({ version, wasRestored }, call) =>
      changed(wire, wasRestored && !wire.dialect.quirks.restoreAlwaysAccepted ? 200 : 202)(version, call),
    );
  },
};

export const RETENTION_ROUTES: Routes = {
  'GET object?retention': (wire) =>
    command('GetObjectRetention', ofVersion(wire), ({ mode, until }) =>
      xmlReply(wire.dialect, 'Retention', { Mode: mode, RetainUntilDate: isoDate(until) }),
    ),
  'PUT object?retention': async (wire) => {
    const retention = await document(wire, 'Retention', (root) => parseRetention(wire, root));
    const bypass = wire.takeFlag('bypass-governance-retention') ?? false;
    return command('PutObjectRetention', { ...ofVersion(wire), retention, bypass }, changed(wire));
  },
};

export const LEGAL_HOLD_ROUTES: Routes = {
  'GET object?legal-hold': (wire) =>
    command('GetObjectLegalHold', ofVersion(wire), (held) =>
      xmlReply(wire.dialect, 'LegalHold', { Status: held ? 'ON' : 'OFF' }),
    ),
  'PUT object?legal-hold': async (wire) => {
    const status = await document(wire, 'LegalHold', (root) =>
      oneOf(only(root, 'Status'), 'Status', ['ON', 'OFF']),
    );
    return command('PutObjectLegalHold', { ...ofVersion(wire), legalHold: status === 'ON' }, changed(wire));
  },
};
