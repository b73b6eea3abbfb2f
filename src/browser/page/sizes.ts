const UNITS = ['B', 'KB', 'MB', 'GB', 'TB'];

/** In powers of 1000, as phones and the command line's `2GB` count. It rounds down, so a limit is never overstated. */
export function formatSize(bytes: number): string {
  const power = Math.min(UNITS.length - 1, Math.floor(Math.log10(Math.max(1, bytes)) / 3));
  const tenths = Math.floor((bytes * 10) / 1000 ** power);
  return `${power ? tenths / 10 : Math.floor(bytes)} ${UNITS[power]}`;
}

/** What Uppy's dashboard imports. scripts/page.js points it here. */
export { formatSize as prettierBytes };
