import { compileWildcard } from '../../portable/lib/wildcard.ts';

/** What a project's folder holds that nobody means to upload: its history and its secrets. */
export const PRIVATE_NAMES = ['.git', '.env', '.env.*', '.dev.vars', '.dev.vars.*', '.putgate'];

/**
 * Tests a path, with `/` between its names, from the folder that is transferred. A pattern with a slash in it is
 * matched from there, and any other against each name. Leaving a folder out leaves out what is in it.
 */
export function excludedBy(patterns: readonly string[]): (path: string) => boolean {
  const tests = patterns.map((given) => {
    const pattern = given.replace(/^\.\//, '/').replace(/\/$/, '');
    if (!pattern.includes('/')) {
      const matches = compileWildcard(pattern);
      return (path: string) => path.split('/').some((name) => matches(name));
    }
    const rooted = pattern.startsWith('*') ? pattern : pattern.replace(/^\/?/, '/');
    const forms = [rooted, `${rooted}/*`].map(compileWildcard);
    return (path: string) => forms.some((matches) => matches(`/${path}`));
  });
  return (path) => tests.some((test) => test(path));
}
