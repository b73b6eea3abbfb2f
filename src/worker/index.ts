import { app } from './gateway/app.ts';
import type { Env } from './operations/services.ts';

export { AccessKey } from './catalog/access-key.ts';
export { Bucket } from './catalog/bucket.ts';
export { Registry } from './catalog/registry/registry.ts';
export { Shard } from './catalog/shard/shard.ts';
// Projects that `putgate init` wrote export it under this name.
export { Deliverer as Courier } from './deliverer.ts';
export { Importer } from './read-through/importer.ts';
export type { Env };

const worker: ExportedHandler<Env> = { fetch: app.fetch };
export default worker;
