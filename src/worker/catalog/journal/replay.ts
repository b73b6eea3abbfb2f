// Runs a journal's entries against the database that is being restored.
import { messageOf } from '../../../portable/lib/text.ts';
import type { Database, Statement } from '../database.ts';
import { decodeEntries } from './format.ts';
import { quoted, triggersOf } from './tables.ts';

/** A snapshot has the rows that the schema's triggers made, so they must not fire again. */
function withoutTriggers(db: Database, work: () => void): void {
  const triggers = triggersOf(db);
  for (const { name } of triggers) db.runLocal(`DROP TRIGGER ${quoted(name)}`);
  work();
  for (const { sql } of triggers) db.runLocal(sql);
}

function ranWithoutClash(db: Database, statement: Statement): boolean {
  try {
    db.runLocal(...statement);
    return true;
  } catch (error) {
    if (messageOf(error).includes('SQLITE_CONSTRAINT')) return false;
    throw error;
  }
}

/** After a gap, a new row can clash with one that a lost entry removed. The new one is right. */
function runAfterGap(db: Database, [query, ...values]: Statement): void {
  if (ranWithoutClash(db, [query, ...values])) return;
  ranWithoutClash(db, [query.replace(/^\s*(INSERT|UPDATE) (?!OR )/, '$1 OR REPLACE '), ...values]);
}

export function replay(db: Database, text: string, how: { isSnapshot?: boolean; isAfterGap: boolean }): void {
  let migratedTo = 0;
  for (const { schema, statements } of decodeEntries(text)) {
    if (schema > migratedTo) db.migrate(schema);
    migratedTo = schema;
    const runAll = () => {
      for (const statement of statements) {
        if (how.isAfterGap) runAfterGap(db, statement);
        else db.runLocal(...statement);
      }
    };
    if (how.isSnapshot) withoutTriggers(db, runAll);
    else runAll();
  }
}
