import { isRecord, parseJson } from '../../portable/lib/json.ts';

export interface LocalRegions {
  /** PUTGATE_REGIONS without jurisdictions, which local workerd does not have. */
  setting?: string;
  bindings: string[];
  /** The regions that lost one. */
  unbound: string[];
}

/** A malformed setting passes unchanged, for the Worker's own validation to name. */
export function localRegions(setting: string | undefined): LocalRegions {
  const regions = parseJson(setting);
  if (!Array.isArray(regions) || !regions.every(isRecord)) return { setting, bindings: [], unbound: [] };
  return {
    setting: JSON.stringify(regions.map((region) => ({ ...region, jurisdiction: undefined }))),
    bindings: regions.map((region) => region.binding).filter((binding) => typeof binding === 'string'),
    unbound: regions.filter((region) => region.jurisdiction).map((region) => String(region.name)),
  };
}
