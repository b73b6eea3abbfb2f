import type { Serial } from '../../../portable/lib/queue.ts';
import type { Database } from '../database.ts';
import type { CatalogEnv } from '../rpc.ts';

export interface RegistryContext {
  db: Database;
  env: CatalogEnv;
  /** Orders the changes that also write to an access key's own object. */
  serial: Serial;
}
