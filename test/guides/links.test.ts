// The manual's cross-references. No server is needed.
import { existsSync, globSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';

const MANUAL = globSync('docs/**/*.md');
const PAGES = [...globSync(['README*.md', 'examples/*/README.md']), ...MANUAL];

const proseOf = (page) => readFileSync(page, 'utf8').replace(/^```.*?^```/gms, '');

/** The anchors that GitHub gives a page's headings. */
const anchorsOf = (page) =>
  Array.from(proseOf(page).matchAll(/^#+ (.*)$/gm), ([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\p{L}\p{N}_ -]/gu, '')
      .replaceAll(' ', '-'),
  );

test('every relative link leads to a file and a heading', () => {
  const links = PAGES.flatMap((page) =>
    Array.from(proseOf(page).matchAll(/(?:\]\(|<img src=")(?!https?:)([^)"]+)/g), ([, link]) => ({
      page,
      link,
    })),
  );
  expect(links.length).toBeGreaterThan(PAGES.length);
  const broken = links.filter(({ page, link }) => {
    const [file, anchor] = link.split('#');
    const path = file ? join(dirname(page), file) : page;
    return !existsSync(path) || (anchor && !anchorsOf(path).includes(anchor));
  });
  expect(broken).toEqual([]);
});

test("the README's tables list every page", () => {
  expect(MANUAL.filter((page) => !proseOf('README.md').includes(`](${page}) |`))).toEqual([]);
});

test('every guide has a test', () => {
  const tests = globSync('test/guides/*.test.ts').map((file) =>
    file.replace(/^test|(\.long)?\.test\.ts$/g, ''),
  );
  expect(globSync('docs/guides/*.md').filter((page) => !tests.includes(page.slice(4, -3)))).toEqual([]);
});
