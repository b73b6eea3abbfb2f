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
import type { DialectRequest } from '../request.ts';

const MAX_RESTORE_DAYS = 30_000;

const ofVersion = (request: DialectRequest) => ({ versionId: versionIdParam(request) });

// These documents are read before the gate decides, since a policy's conditions can be about them.
const document = <Value>(request: DialectRequest, root: string, parse: (node: XmlNode) => Value) =>
  xmlBody(request, root, SMALL_DOCUMENT, parse)();

const changed =
  (request: DialectRequest, status = 200) =>
  ({ versionId }: Version, { bucket }: { bucket: BucketSettings }): Reply => ({
    status,
    headers: versionHeader(request.dialect, bucket, versionId),
  });

function parseRetention({ dialect }: DialectRequest, root: XmlNode): Retention | undefined {
  if (!only(root, 'Mode', 'RetainUntilDate').children.length) return undefined;
  return {
    mode: lockMode(dialect, root.value('Mode')) ?? badXml(`Mode must be ${dialect.lockModes.join(' or ')}`),
    until: instant(root, 'RetainUntilDate') ?? badXml('Retention needs RetainUntilDate'),
  };
}

export const AMEND_ROUTES: Routes = {
  'GET object?tagging': (request) =>
    command('GetObjectTagging', ofVersion(request), ({ object, versionId }, { bucket }) =>
      xmlReply(
        request.dialect,
        'Tagging',
        taggingXml(object.tags),
        versionHeader(request.dialect, bucket, versionId),
      ),
    ),
  'PUT object?tagging': async (request) => {
    const tags = await document(request, 'Tagging', (root) =>
      parseTagging(request.dialect, root, MAX_OBJECT_TAGS),
    );
    return command('PutObjectTagging', { ...ofVersion(request), tags }, changed(request));
  },
  'DELETE object?tagging': (request) =>
    command('DeleteObjectTagging', ofVersion(request), changed(request, 204)),

  'POST object?restore': async (request) => {
    const root = await optionalXml(request, 'RestoreRequest');
    // The job parameters choose a speed, and every restore is at once.
    const known =
      root && only(root, 'Days', 'Tier', 'GlacierJobParameters', 'CASJobParameters', 'JobParameters');
    const days = (known && integer(known, 'Days')) ?? 1;
    if (days < 1 || days > MAX_RESTORE_DAYS)
      fail('InvalidArgument', `Days must be 1 to ${MAX_RESTORE_DAYS}.`);
    return command('RestoreObject', { ...ofVersion(request), days }, ({ version, wasRestored }, call) =>
      changed(request, wasRestored && !request.dialect.quirks.restoreAlwaysAccepted ? 200 : 202)(
        version,
        call,
      ),
    );
  },
};

export const RETENTION_ROUTES: Routes = {
  'GET object?retention': (request) =>
    command('GetObjectRetention', ofVersion(request), ({ mode, until }) =>
      xmlReply(request.dialect, 'Retention', { Mode: mode, RetainUntilDate: isoDate(until) }),
    ),
  'PUT object?retention': async (request) => {
    const retention = await document(request, 'Retention', (root) => parseRetention(request, root));
    const bypass = request.takeFlag('bypass-governance-retention') ?? false;
    return command('PutObjectRetention', { ...ofVersion(request), retention, bypass }, changed(request));
  },
};

export const LEGAL_HOLD_ROUTES: Routes = {
  'GET object?legal-hold': (request) =>
    command('GetObjectLegalHold', ofVersion(request), (held) =>
      xmlReply(request.dialect, 'LegalHold', { Status: held ? 'ON' : 'OFF' }),
    ),
  'PUT object?legal-hold': async (request) => {
    const status = await document(request, 'LegalHold', (root) =>
      oneOf(only(root, 'Status'), 'Status', ['ON', 'OFF']),
    );
    return command(
      'PutObjectLegalHold',
      { ...ofVersion(request), legalHold: status === 'ON' },
      changed(request),
    );
  },
};
