// The files that `putgate init` writes. They start from the package's own wrangler.toml, so the two cannot drift.
import { parse, stringify } from 'smol-toml';
import { DEFAULT_BINDING, type Region } from '../../portable/model/settings.ts';
import { readPackageFile } from '../package.ts';

export type RegionChoice = Pick<Region, 'name' | 'location' | 'jurisdiction'>;

export interface Choices {
  name: string;
  region?: RegionChoice[];
  domain?: string;
  zone?: string;
  metrics?: boolean;
  localUploads?: boolean;
  /** `smart`, or a cloud region such as `aws:us-east-1`. */
  placement?: string;
}

const ENTRY = 'worker.js';
/** These build the Worker from its sources, and the package holds it built. */
const SOURCE_ONLY = ['build', 'rules', 'alias', 'tsconfig'];

const HEADER = `# A putgate gateway. Deploy it with: putgate deploy
# Records name an R2 bucket by its binding: once deployed, keep each binding's name and bucket.

`;

/** The first region takes the binding that every gateway has. */
export const regionsOf = ({ region = [] }: Choices) =>
  region.map((choice, at) => ({
    ...choice,
    binding:
      at === 0 ? DEFAULT_BINDING : `${DEFAULT_BINDING}_${choice.name.toUpperCase().replaceAll('-', '_')}`,
  }));

function configuration(choices: Choices) {
  const { name, domain, zone, metrics, localUploads, placement } = choices;
  const base = Object.entries(parse(readPackageFile('wrangler.toml'))).filter(
    ([key]) => !SOURCE_ONLY.includes(key),
  );
  const regions = regionsOf(choices);
  const buckets = regions.map(({ binding, jurisdiction, name: region }) => ({
    binding,
    bucket_name: `${name}-${region}`,
    jurisdiction,
  }));
  const vars = {
    ...(zone && { PUTGATE_DOMAINS: domain }),
    ...(localUploads && { PUTGATE_LOCAL_UPLOADS: true }),
    ...(regions.length > 0 && { PUTGATE_REGIONS: regions }),
  };
  const wildcard = zone ? [{ pattern: `*.${domain}/*`, zone_name: zone }] : [];
  return {
    ...Object.fromEntries(base),
    name,
    main: ENTRY,
    r2_buckets: buckets.length > 0 ? buckets : [{ binding: DEFAULT_BINDING, bucket_name: `${name}-blobs` }],
    ...(placement && { placement: placement === 'smart' ? { mode: 'smart' } : { region: placement } }),
    ...(domain && { routes: [{ pattern: domain, custom_domain: true }, ...wildcard] }),
    ...(Object.keys(vars).length > 0 && { vars }),
    ...(metrics && {
      analytics_engine_datasets: [{ binding: 'METRICS', dataset: name.replaceAll('-', '_') }],
    }),
  };
}

export const projectFiles = (choices: Choices): Record<string, string> => ({
  'wrangler.toml': `${HEADER}${stringify(configuration(choices)).trim()}\n`,
  [ENTRY]:
    "// The Worker, its Durable Objects and its entrypoints.\nexport * from 'putgate';\nexport { default } from 'putgate';\n",
});
