// What a shard answers for read-through and imports.
import { commitCopy, commitCopyPiece } from './copies.ts';
import { claimCopy, releaseCopy } from './copy-claims.ts';
import { copyProblems, queueCopy, queueImports } from './copy-queue.ts';
import { compareImport, importStatus, resetImport, startImport, stopImport } from './imports.ts';
import { leftToOrigin, prefixStates } from './tombstones.ts';

export const READ_THROUGH_READS = {
  leftToOrigin,
  prefixStates,
  claimCopy,
  releaseCopy,
  importStatus,
  copyProblems,
};

export const READ_THROUGH_WRITES = {
  commitCopy,
  commitCopyPiece,
  queueCopy,
  queueImports,
  compareImport,
  startImport,
  resetImport,
  stopImport,
};
