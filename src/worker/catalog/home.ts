// A Durable Object is made where its first caller hints, and never moves. Without a hint it would be made next
// to whoever happened to run the command.
import { parseRegions, type Region } from '../../portable/model/settings.ts';
import { locationOf } from '../blobs/regions.ts';

type Hint = { locationHint: DurableObjectLocationHint } | undefined;

const firstLocations = new WeakMap<object, { location: Region['location'] }>();

function firstLocation(env: object): Region['location'] {
  const known = firstLocations.get(env) ?? {
    location: parseRegions(env).map(locationOf).find(Boolean),
  };
  firstLocations.set(env, known);
  return known.location;
}

/** In the region that a bucket is pinned to, or else in the first of the deployment's that has a place. */
export function homeOf(env: object, pin?: Pick<Region, 'location' | 'jurisdiction'>): Hint {
  const locationHint = (pin && locationOf(pin)) ?? firstLocation(env);
  return locationHint && { locationHint };
}
