// Rows written are billed, indexes included, so the indexes are partial. `versions` keeps its rowid, since without
// one a row of over 1,000 bytes takes a whole further page.
export const MIGRATIONS = [
  `CREATE TABLE versions (
     key TEXT NOT NULL,
     sequence INTEGER NOT NULL,
     version_id TEXT NOT NULL,
     modified_at INTEGER NOT NULL,
     superseded_at INTEGER,            -- NULL on the key's latest
     owner TEXT NOT NULL,
     summary TEXT,                     -- what a listing shows of the object
     object TEXT,                      -- a StoredObject; NULL on a delete marker
     mirrored INTEGER NOT NULL DEFAULT 0,
     PRIMARY KEY (key, sequence DESC)
   );
   -- It holds all that a listing needs, since the rows themselves lie in order of time.
   CREATE INDEX live_versions ON versions (key, version_id, modified_at, owner, summary)
     WHERE superseded_at IS NULL AND summary IS NOT NULL;
   CREATE INDEX buried_null_versions ON versions (key) WHERE version_id = 'null' AND superseded_at IS NOT NULL;

   -- One row for each change that was applied. It is the answer to a retry, the record of the change's blobs,
   -- and in the end their place in the garbage queue.
   CREATE TABLE writes (
     id TEXT PRIMARY KEY,
     receipt TEXT NOT NULL,
     piece TEXT,                       -- a Piece
     content TEXT,                     -- the upload or object that it is one of several pieces of
     number INTEGER,
     start INTEGER,
     discard_at INTEGER
   ) WITHOUT ROWID;
   CREATE INDEX pieces_by_number ON writes (content, number) WHERE content IS NOT NULL;
   CREATE INDEX pieces_by_start ON writes (content, start) WHERE start IS NOT NULL;
   CREATE INDEX garbage ON writes (discard_at) WHERE discard_at IS NOT NULL;

   CREATE TABLE uploads (
     key TEXT NOT NULL,
     id TEXT NOT NULL,
     upload TEXT NOT NULL,             -- an Upload
     bytes INTEGER NOT NULL,
     touched_at INTEGER NOT NULL,
     PRIMARY KEY (key, id)
   ) WITHOUT ROWID;

   -- At most one row for a mirror and a key: it stands for all of the key's undelivered writes.
   CREATE TABLE deliveries (
     mirror TEXT NOT NULL,
     key TEXT NOT NULL,
     generation INTEGER NOT NULL,      -- of the latest write: its time, or one more than the last
     oldest INTEGER NOT NULL,          -- the generation of the first undelivered write
     state TEXT NOT NULL,
     due_at INTEGER NOT NULL,
     attempts INTEGER NOT NULL,
     trail TEXT NOT NULL,
     error TEXT,
     progress TEXT,
     doubted INTEGER,                  -- a generation that was sent and may yet arrive
     PRIMARY KEY (mirror, key)
   ) WITHOUT ROWID;
   CREATE INDEX deliveries_by_state ON deliveries (mirror, state, due_at);`,

  `ALTER TABLE writes ADD COLUMN bytes BLOB;  -- of a small piece, until it is packed

   CREATE TABLE packs (
     id TEXT PRIMARY KEY,              -- that of its first blob
     blob TEXT,                        -- the id of its blob, once it has been compacted
     pack TEXT NOT NULL,               -- a Pack
     compact_at INTEGER
   ) WITHOUT ROWID;
   CREATE INDEX compacted_packs ON packs (blob) WHERE blob IS NOT NULL;
   CREATE INDEX packs_to_compact ON packs (compact_at) WHERE compact_at IS NOT NULL;`,

  `-- Keys that were deleted here, and that a read-through mirror's origin may still have.
   CREATE TABLE tombstones (key TEXT PRIMARY KEY) WITHOUT ROWID;

   -- The origin's objects that wait to be copied, and those that could not be.
   CREATE TABLE copies (
     key TEXT PRIMARY KEY,
     due_at INTEGER NOT NULL,          -- after an error, when a read may have it tried again
     for_import INTEGER NOT NULL,
     bytes_per_second INTEGER,
     attempts INTEGER NOT NULL DEFAULT 0,
     progress TEXT,                    -- a CopyProgress
     error TEXT                        -- why it was given up on
   ) WITHOUT ROWID;
   CREATE INDEX copies_by_time ON copies (due_at) WHERE error IS NULL;`,

  `ALTER TABLE versions ADD COLUMN usage TEXT;  -- the shard's totals just after the row was inserted
   INSERT INTO state (name, value) SELECT 'usage', '{"cursor":{"table":"uploads","key":"","id":""}}'
     WHERE EXISTS (SELECT 1 FROM versions) OR EXISTS (SELECT 1 FROM uploads);`,

  `-- What each link or token has stored in finished files.
   CREATE TABLE link_totals (
     link TEXT PRIMARY KEY,
     files INTEGER NOT NULL,
     bytes INTEGER NOT NULL,
     expires_at INTEGER NOT NULL
   ) WITHOUT ROWID;
   CREATE INDEX link_totals_by_expiry ON link_totals (expires_at);

   -- A link's share of an unfinished multipart upload. "files" is 1 if the link started it.
   CREATE TABLE link_uploads (
     upload TEXT NOT NULL,
     link TEXT NOT NULL,
     key TEXT NOT NULL,
     files INTEGER NOT NULL,
     bytes INTEGER NOT NULL,
     touched_at INTEGER NOT NULL,
     expires_at INTEGER NOT NULL,
     PRIMARY KEY (upload, link)
   ) WITHOUT ROWID;
   CREATE INDEX link_uploads_by_link ON link_uploads (link);

   -- Shares of the budgets that this shard keeps, set aside for writes that are about to commit.
   CREATE TABLE link_reservations (
     id TEXT PRIMARY KEY,
     link TEXT NOT NULL,
     shard INTEGER NOT NULL,
     files INTEGER NOT NULL,
     bytes INTEGER NOT NULL
   ) WITHOUT ROWID;
   CREATE INDEX link_reservations_by_link ON link_reservations (link);`,

  // Format 1's queue named only keys, so each of its rows now owes the key's latest version.
  `CREATE TABLE outbox (
     destination TEXT NOT NULL,        -- the id of a mirror or webhook
     subject TEXT NOT NULL,            -- for a mirror, the key
     generation INTEGER NOT NULL,
     item TEXT NOT NULL,               -- a MirrorTask or an ObjectEvent
     state TEXT NOT NULL,
     due_at INTEGER NOT NULL,
     owed_at INTEGER NOT NULL,
     failures INTEGER NOT NULL,
     error TEXT,
     progress TEXT,
     may_land_late INTEGER NOT NULL,   -- a request for this entry got no answer
     needs_recheck INTEGER NOT NULL,   -- a request for an older one got none
     PRIMARY KEY (destination, subject, generation)
   ) WITHOUT ROWID;
   CREATE INDEX outbox_by_state ON outbox (destination, state, due_at);
   -- The ids of the mirrors that it has reached. NULL on one that format 1 mirrored, which counts for all.
   ALTER TABLE versions ADD COLUMN mirrored_to TEXT;
   -- The ids of the mirrors that have a newer version, which has been deleted here.
   ALTER TABLE versions ADD COLUMN outdated_for TEXT;

   INSERT INTO outbox
     SELECT d.mirror, d.key, d.generation,
       iif(v.object IS NULL,
         json_object('action', 'delete', 'stamps', json(d.trail)),
         json_object('action', 'put', 'stamps', json(d.trail), 'version', json_object(
           'key', v.key, 'versionId', v.version_id, 'sequence', v.sequence, 'modifiedAt', v.modified_at,
           'owner', v.owner, 'object', json(v.object)))),
       iif(d.state = 'sending', 'new', d.state), d.due_at, d.oldest, d.attempts, d.error, d.progress,
       d.doubted IS NOT NULL, coalesce(d.doubted != d.generation, 0)
     FROM deliveries d LEFT JOIN versions v
       ON v.key = d.key AND v.sequence = (SELECT max(sequence) FROM versions WHERE key = d.key);
   DROP TABLE deliveries;
   UPDATE state SET name = 'outbox ' || substr(name, 7), value = json_object('lastFailures', json_array(
       json_object('at', value -> 'at', 'error', value -> 'error', 'about', json_object('key', value -> 'key'))))
     WHERE name > 'error ' AND name < 'error!';`,
];
