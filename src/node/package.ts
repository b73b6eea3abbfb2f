import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';

export const resolveModule = createRequire(import.meta.url).resolve;

// A package may refer to itself by name, which works from the sources and from the bundle alike.
const ROOT = dirname(resolveModule('putgate/package.json'));

export const packagePath = (path: string): string => join(ROOT, path);
export const readPackageFile = (path: string): string => readFileSync(packagePath(path), 'utf8');
export const VERSION: string = JSON.parse(readPackageFile('package.json')).version;
