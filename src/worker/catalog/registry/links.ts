// The links that the gateway has been told of, and the ids of revoked tokens. A token works without being here.
import { KiB } from '../../../portable/lib/bytes.ts';
import { DAY, SECOND } from '../../../portable/lib/time.ts';
import { fail } from '../../../portable/model/errors.ts';
import type { LinkRecord } from '../../../portable/model/link.ts';
import { MAX_SKEW } from '../../../portable/signing/clock.ts';
import { MAX_LINK_SECONDS, ownsItsId } from '../../../portable/signing/token.ts';
import type { RegistryContext } from './context.ts';

const MAX_LINKS_OF_A_KEY = 10_000;
/** For one bucket, and again for all buckets. They travel in the buckets' settings. */
const MAX_REVOKED_TOKENS = 1000;
const MAX_RECORD = 8 * KiB;
const KEPT_AFTER_EXPIRY = 30 * DAY;
const EVERY_BUCKET = '';

/**
 * Says whether it is listed. A revocation trusts the record's bucket and expiry, so a token is left out if it
 * may have taken another's id, or can be renewed under its own.
 */
export async function listLink(link: LinkRecord, { db }: RegistryContext): Promise<boolean> {
  const { id, parent, expiresAt, scope } = link;
  const record = JSON.stringify({ ...link, scope: { ...scope, appData: undefined, message: undefined } });
  if (scope.exact || record.length > MAX_RECORD || !(await ownsItsId(link))) return false;
  if (db.first('SELECT 1 FROM links WHERE id = ?', id)) return true;
  const now = Date.now();
  db.run('DELETE FROM links WHERE parent = ? AND expires_at < ?', parent, now - KEPT_AFTER_EXPIRY);
  const listed = db.first<{ count: number }>('SELECT count(*) AS count FROM links WHERE parent = ?', parent);
  if ((listed?.count ?? 0) >= MAX_LINKS_OF_A_KEY) {
    const oldest = 'SELECT id FROM links WHERE parent = ? AND expires_at < ? ORDER BY expires_at LIMIT 1';
    if (!db.first(oldest, parent, now)) return false;
    db.run(`DELETE FROM links WHERE id = (${oldest})`, parent, now);
  }
  db.run(
    'INSERT INTO links VALUES (?, ?, ?, ?, ?, NULL, ?)',
    id,
    parent,
    scope.bucket,
    now,
    expiresAt,
    record,
  );
  return true;
}

export function listLinks(
  input: { bucket?: string; withExpired: boolean; after: string; limit: number },
  { db }: RegistryContext,
): (LinkRecord & { listedAt: number; isRevoked: boolean })[] {
  const rows = db.all<{ record: string; listed_at: number; revoked: number }>(
    `SELECT record, listed_at, revoked_at IS NOT NULL
       OR EXISTS (SELECT 1 FROM revoked_tokens WHERE id = links.id)
       OR EXISTS (SELECT 1 FROM access_keys WHERE id = links.parent AND (record ->> 'revokedAt'
         OR record ->> 'tokensValidFrom' > links.listed_at)) AS revoked
     FROM links WHERE id > ?1 AND expires_at > ?2 AND (?3 IS NULL OR bucket = ?3) ORDER BY id LIMIT ?4`,
    input.after,
    Date.now() - (input.withExpired ? KEPT_AFTER_EXPIRY : 0),
    input.bucket ?? null,
    input.limit,
  );
  return rows.map((row) => ({
    ...JSON.parse(row.record),
    listedAt: row.listed_at,
    isRevoked: !!row.revoked,
  }));
}

/** Gives the link if it is listed. Any other token could be for any bucket, and last as long as a token can. */
export function revokeToken(id: string, { db }: RegistryContext): LinkRecord | undefined {
  if (db.first('SELECT 1 FROM access_keys WHERE id = ?', id))
    fail('InvalidArgument', `${id} is an access key. Revoke it with: putgate key revoke ${id}`);
  const now = Date.now();
  const row = db.first<{ record: string }>('SELECT record FROM links WHERE id = ?', id);
  const link: LinkRecord | undefined = row && JSON.parse(row.record);
  const bucket = link?.scope.bucket ?? EVERY_BUCKET;
  db.run('DELETE FROM revoked_tokens WHERE until < ?', now);
  if (db.first('SELECT 1 FROM revoked_tokens WHERE id = ?', id)) return link;
  const live = db.first<{ count: number }>(
    'SELECT count(*) AS count FROM revoked_tokens WHERE bucket = ?',
    bucket,
  );
  if ((live?.count ?? 0) >= MAX_REVOKED_TOKENS) {
    fail(
      'QuotaExceeded',
      `${MAX_REVOKED_TOKENS} tokens ${link ? `of ${bucket}` : 'that were not listed'} are revoked and have not ` +
        'expired yet, which is the most. Revoke the key that signed this one.',
    );
  }
  const until = (link?.expiresAt ?? now + MAX_LINK_SECONDS * SECOND) + MAX_SKEW;
  db.transaction(() => {
    db.run('INSERT INTO revoked_tokens VALUES (?, ?, ?)', id, bucket, until);
    db.run('UPDATE links SET revoked_at = ? WHERE id = ?', now, id);
  });
  return link;
}

/** Undefined when there are none. */
export function revokedTokensOf(bucket: string, { db }: RegistryContext): string[] | undefined {
  const rows = db.all<{ id: string }>(
    'SELECT id FROM revoked_tokens WHERE bucket IN (?, ?) AND until > ? ORDER BY id',
    bucket,
    EVERY_BUCKET,
    Date.now(),
  );
  return rows.length ? rows.map(({ id }) => id) : undefined;
}

export function isTokenRevoked(id: string, { db }: RegistryContext): boolean {
  return db.first('SELECT 1 FROM revoked_tokens WHERE id = ?', id) !== undefined;
}
