// Characters that come with text pasted from a web page or a word processor, and pass for plain ones.
const LOOKALIKES: [pattern: RegExp, name: string, remedy: string][] = [
  [/[\u00a0\u202f\u2007]/, 'a no-break space', 'Type a plain space in its place.'],
  [/[\u2000-\u200a\u3000]/, 'a typographic space', 'Type a plain space in its place.'],
  [/[\u200b\u2060\ufeff\u00ad]/, 'an invisible character', 'Delete it.'],
  [/[“”‘’„]/, 'a curly quote', 'Type a straight one in its place.'],
  [/[＝，：]/, 'a full-width sign', 'Type the ASCII one in its place.'],
];

/** Says where a line has one, and what to do. */
export function lookalikeIn(line: string): string | undefined {
  for (const [pattern, name, remedy] of LOOKALIKES) {
    const at = line.search(pattern);
    if (at < 0) continue;
    const code = line.charCodeAt(at).toString(16).toUpperCase().padStart(4, '0');
    return `Column ${at + 1} has ${name} (U+${code}). ${remedy}`;
  }
  return undefined;
}
