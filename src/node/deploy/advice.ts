// What is worth saying about where a project will run. None of it stops a deploy.
import { LOCATIONS, type Region } from '../../portable/model/settings.ts';
import type { Project } from './project.ts';

const hasPlace = ({ location, jurisdiction, coordinates }: Region): boolean =>
  Boolean(location ?? jurisdiction ?? coordinates);

export const NO_PLACE =
  'This gateway has no place. Cloudflare will put its R2 bucket near whoever deploys it, and each Durable Object ' +
  'near whoever first uses it, and none can move later.';

export const SPEED_OPTIONS =
  'If uploaders are far from the bucket, --local-uploads has R2 take their bytes nearby. If most requests are ' +
  'listings, copies or reads of many parts, --placement runs the Worker near the data. See docs/deploy.md.';

function givePlace({ name, binding }: Region, isListed: boolean): string {
  const choices = `LOCATION is one of ${LOCATIONS.join(', ')}`;
  if (isListed) return `Add location = "LOCATION" to it, where ${choices}.`;
  return `Add this to wrangler.toml, before any other region. ${choices}:

  [[vars.PUTGATE_REGIONS]]
  name = "${name}"
  binding = "${binding}"
  location = "LOCATION"
`;
}

export function adviceOn({ regions, listedBindings, localUploads, placement }: Project): string[] {
  const placeless = regions.filter((region) => !hasPlace(region));
  const home = regions.find(hasPlace);
  const advice = placeless.map((region) => {
    const effect = home
      ? `The region ${region.name} has no place. It takes the roaming uploads from over 4,000 km away from every ` +
        `other region, and new records go to ${home.name}.`
      : NO_PLACE;
    return `${effect} ${givePlace(region, listedBindings.includes(region.binding))}`;
  });
  if (regions.length > 1 && placement) {
    advice.push(
      'With [placement], every upload passes through one place, which undoes the gain of several regions.',
    );
  }
  if (regions.length === 1 && !home?.jurisdiction && localUploads === undefined && !placement) {
    advice.push(
      'For uploaders far from the bucket, consider `putgate deploy --local-uploads`. For many listings or copies, ' +
        'consider [placement] in wrangler.toml. docs/deploy.md says when each helps.',
    );
  }
  return advice;
}
