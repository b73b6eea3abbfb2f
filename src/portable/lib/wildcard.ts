/** `*` matches any run of characters and `?` one. No regular expression, so no pattern takes exponential time. */
export function matchesWildcard(pattern: string, text: string): boolean {
  const wanted = Array.from(pattern);
  const given = Array.from(text);
  let at = 0;
  let read = 0;
  let star = -1;
  let resume = 0;
  while (read < given.length) {
    if (wanted[at] === '*') {
      star = at++;
      resume = read;
    } else if (wanted[at] === '?' || wanted[at] === given[read]) {
      at++;
      read++;
    } else if (star >= 0) {
      at = star + 1;
      read = ++resume;
    } else return false;
  }
  while (wanted[at] === '*') at++;
  return at === wanted.length;
}
