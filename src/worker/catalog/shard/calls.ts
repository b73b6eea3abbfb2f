import { backlog, retryDeliveries } from './destinations.ts';
import { recountLink } from './links/budget.ts';
import { cancelReservation, useOfLinks } from './links/use.ts';
import { listObjects, listUploads, listVersions } from './listing.ts';
import { takeOverKey } from './mirrors/owing.ts';
import { mirrorStatus } from './mirrors/status.ts';
import { amend, append, commit, find, findTags, precheck, remove } from './objects.ts';
import { READ_THROUGH_READS, READ_THROUGH_WRITES } from './read-through/calls.ts';
import { redescribe } from './redescribe.ts';
import { abortUpload, commitPart, completeUpload, findUpload, listParts, startUpload } from './uploads.ts';
import { usage } from './usage/usage.ts';

export const READS = {
  find,
  findTags,
  precheck,
  listObjects,
  listVersions,
  listUploads,
  findUpload,
  listParts,
  useOfLinks,
  mirrorStatus,
  backlog,
  ...READ_THROUGH_READS,
};

/** Each runs in one transaction. */
export const WRITES = {
  commit,
  append,
  remove,
  amend,
  redescribe,
  startUpload,
  commitPart,
  completeUpload,
  abortUpload,
  recountLink,
  cancelReservation,
  retryDeliveries,
  takeOverKey,
  usage,
  ...READ_THROUGH_WRITES,
};

/** Refused once the shard is full, or a quota is reached. */
export const GROWING = new Set([
  'precheck',
  'commit',
  'append',
  'redescribe',
  'startUpload',
  'commitPart',
  'commitCopy',
  'commitCopyPiece',
]);
