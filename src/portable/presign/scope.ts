// From a credential's options to the scope that is signed into its token.
import type { TokenScope } from '../model/credentials.ts';
import type { Limits } from './options.ts';

type Place = Pick<TokenScope, 'bucket' | 'prefix' | 'exact' | 'access'>;

/** The options in `limits` that only an upload has any use for, and that are set. */
export function uploadLimitsIn(limits: Limits): string[] {
  const { maxSize, types, maxFiles, maxTotal, overwrite, pickKey } = limits;
  const set = { maxSize, types, maxFiles, maxTotal, overwrite: overwrite === false || undefined, pickKey };
  return Object.entries(set).flatMap(([name, value]) =>
    value === undefined || value === false ? [] : [name],
  );
}

export function scopeOf(place: Place, limits: Limits): TokenScope {
  const { maxSize, types, maxFiles, maxTotal, overwrite = true, pickKey, appData, label } = limits;
  // A picked key takes the place of the name, in the same folder.
  const picked = pickKey && place.exact && { prefix: place.prefix.replace(/[^/]*$/, ''), exact: undefined };
  return {
    ...place,
    ...picked,
    maxSize,
    overwrite,
    types: types?.map((type) => type.toLowerCase()),
    maxFiles,
    maxTotal,
    pickKey: pickKey || undefined,
    appData,
    label,
  };
}
