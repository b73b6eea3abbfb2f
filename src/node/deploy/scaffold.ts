// What a project needs besides its Worker: a package.json, so that it builds elsewhere, and a .gitignore.
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import * as v from 'valibot';
import { parseJson } from '../../portable/lib/json.ts';
import { packagePath, VERSION } from '../package.ts';

const IGNORED = ['node_modules/', '.wrangler/', '.putgate/', '.putgate-secrets/', '.dev.vars*', '.env'];
const Installed = v.object({
  packages: v.object({ 'node_modules/putgate': v.object({ resolved: v.string() }) }),
});

const textOf = (path: string): string => (existsSync(path) ? readFileSync(path, 'utf8') : '');

/** Where this copy came from, by npm's record. A bare version could name someone else's package in a registry. */
function source(): string {
  const record = parseJson(textOf(packagePath('../.package-lock.json')));
  const resolved = v.is(Installed, record) ? record.packages['node_modules/putgate'].resolved : '';
  if (resolved.endsWith(`/-/putgate-${VERSION}.tgz`)) return `^${VERSION}`;
  return /^(git|https?:)/.test(resolved) ? resolved : `file:${packagePath('.')}`;
}

/** By name, the text to add to each file. A package.json that exists is the user's own. */
export function scaffold(folder: string, worker: string): Record<string, string> {
  const manifest = {
    name: `${worker}-gateway`,
    private: true,
    type: 'module',
    scripts: { start: 'putgate serve', deploy: 'putgate deploy' },
    dependencies: { putgate: source() },
  };
  const ignored = textOf(join(folder, '.gitignore'));
  const missing = IGNORED.filter((line) => !ignored.split(/\r?\n/).includes(line));
  const gap = ignored && !ignored.endsWith('\n') ? '\n' : '';
  return {
    ...(!existsSync(join(folder, 'package.json')) && {
      'package.json': `${JSON.stringify(manifest, null, 2)}\n`,
    }),
    ...(missing.length > 0 && { '.gitignore': `${gap}${missing.join('\n')}\n` }),
  };
}
