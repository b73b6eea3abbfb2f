// A data folder remembers its regions, so that it opens whole wherever it is copied.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import * as v from 'valibot';
import { parseJson } from '../../portable/lib/json.ts';
import { DEFAULT_BINDING } from '../../portable/model/settings.ts';
import { Problem } from '../problem.ts';
import { writePrivateJson } from '../secrets.ts';
import { note } from '../terminal/output.ts';
import type { DataFolder } from './data-folder.ts';
import type { Given } from './given.ts';

const RegionList = v.array(v.looseObject({ name: v.string(), binding: v.string() }));
const KeptRegions = v.object({
  /** As they were last given. */
  regions: RegionList,
  /** All that records may name, those of removed regions too. */
  bindings: v.array(v.string()),
  /** The binding whose bytes are kept under BLOBS, which every gateway must have. */
  first: v.optional(v.string()),
});

function readKept(file: string) {
  if (!existsSync(file)) return undefined;
  const parsed = v.safeParse(KeptRegions, parseJson(readFileSync(file, 'utf8')));
  if (parsed.success) return parsed.output;
  throw new Problem(
    `${file} is damaged.`,
    'Restore it from your backup: it says where each region is stored.',
  );
}

/** Local R2 has a folder for each binding that was written to. It is all that an older data folder can tell. */
function storedBindings({ path }: DataFolder): string[] {
  const r2 = join(path, 'r2');
  return existsSync(r2) ? readdirSync(r2).filter((name) => /^\w+$/.test(name)) : [];
}

/** The regions to serve, the R2 bindings that stored objects may need, and a function that records both. */
export function settleRegions(folder: DataFolder, { values, files }: Given) {
  const file = join(folder.path, 'regions.json');
  const kept = readKept(file);
  const given = values.PUTGATE_REGIONS;
  const regions = given ? parseJson(given) : (kept?.regions ?? []);
  // The Worker's own validation names what is wrong with it.
  if (!v.is(RegionList, regions)) return { setting: given, bindings: [], remember() {} };

  const names = regions.map(({ name }) => name).join(', ');
  if (!given && names) note(`Regions, as this data folder last had them: ${names}.`);
  const lacksDefault = regions.every(({ binding }) => binding !== DEFAULT_BINDING);
  // A wrangler configuration has a BLOBS bucket besides those it lists, and a used folder may have bytes there.
  const isWholeList = regions.length > 1 && !files.PUTGATE_REGIONS?.isWranglerConfig && !folder.isUsed;
  const first = folder.isUsed ? kept?.first : lacksDefault && isWholeList ? regions[0]?.binding : undefined;
  const served = regions.map((region) =>
    region.binding === first ? { ...region, binding: DEFAULT_BINDING } : region,
  );
  const bindings = served.map(({ binding }) => binding);
  if (names && !bindings.includes(DEFAULT_BINDING))
    note(`The region "default" is served too, since none of ${names} has the binding ${DEFAULT_BINDING}.`);
  const unlisted = [...new Set([...(kept?.bindings ?? []), ...storedBindings(folder)])].filter(
    (binding) => binding !== DEFAULT_BINDING && !bindings.includes(binding),
  );
  if (unlisted.length > 0) {
    note(
      `This data folder has had regions that PUTGATE_REGIONS lacks, with the bindings ${unlisted.join(', ')}. ` +
        'Their objects stay readable. To name those regions again, add them to it.',
    );
  }
  return {
    setting: names ? JSON.stringify(served) : undefined,
    bindings: unlisted,
    remember(): void {
      if (names || kept) writePrivateJson(file, { regions, bindings: [...bindings, ...unlisted], first });
    },
  };
}
