import { SECOND } from '../../portable/lib/time.ts';
import type { BucketSettings } from '../../portable/model/bucket.ts';
import { LOCATIONS, type Region } from '../../portable/model/settings.ts';
import { r2Bucket } from './r2.ts';

type Point = readonly [latitude: number, longitude: number];

/** Where a client is, as `request.cf` gives it. */
export interface ClientPlace {
  latitude?: string;
  longitude?: string;
  continent?: string;
}

const CENTRES: Record<string, Point> = {
  wnam: [39, -119],
  enam: [39, -80],
  weur: [50, 3],
  eeur: [50, 21],
  apac: [20, 115],
  oc: [-34, 149],
  eu: [50, 10],
  us: [39, -97],
  fedramp: [39, -97],
  NA: [40, -95],
  SA: [-15, -58],
  EU: [50, 9],
  AF: [5, 15],
  AS: [28, 105],
  OC: [-30, 145],
};
const PROBE_EVERY = 10 * SECOND;
/** A region with no place counts as 4,000 km from everyone, so another takes only the uploads from near it. */
const PLACELESS = 1 - Math.cos(4000 / 6371);

type Place = Pick<Region, 'location' | 'jurisdiction' | 'coordinates'>;

const pointOf = (region: Place): Point | undefined =>
  region.coordinates ?? CENTRES[region.location ?? region.jurisdiction ?? ''];

function clientPoint({ latitude, longitude, continent = '' }: ClientPlace): Point | undefined {
  const point: Point = [Number.parseFloat(latitude ?? ''), Number.parseFloat(longitude ?? '')];
  return point.every(Number.isFinite) ? point : CENTRES[continent];
}

/** Rises with the great-circle distance, from 0 to 2. An unknown place is farther than any. */
function remoteness(a: Point | undefined, b: Point | undefined): number {
  if (!a || !b) return 3;
  const [latA, latB, across] = [a[0], b[0], a[1] - b[1]].map((degrees) => (degrees * Math.PI) / 180) as [
    number,
    number,
    number,
  ];
  return 1 - Math.sin(latA) * Math.sin(latB) - Math.cos(latA) * Math.cos(latB) * Math.cos(across);
}

/** Cloudflare's name for the part of the world that a region is in. Undefined for a region with no place. */
export function locationOf(region: Place): Region['location'] {
  const point = pointOf(region);
  if (region.location || !point) return region.location;
  return LOCATIONS.toSorted((a, b) => remoteness(point, CENTRES[a]) - remoteness(point, CENTRES[b]))[0];
}

/** The deployment's R2 buckets, and what this isolate knows of their health. */
export class Regions {
  readonly all: readonly Region[];
  readonly #env: object;
  /** Failed regions, with the time of their next probe. */
  readonly #unwell = new Map<string, number>();

  constructor(env: object, regions: readonly Region[]) {
    this.#env = env;
    this.all = regions;
    for (const { binding } of regions) r2Bucket(env, binding);
  }

  r2(binding: string): R2Bucket {
    return r2Bucket(this.#env, binding);
  }

  nameOf(binding: string): string {
    return this.all.find((region) => region.binding === binding)?.name ?? binding;
  }

  /** The bindings that an upload may use, best first. */
  choose(bucket: BucketSettings, client: () => ClientPlace): string[] {
    if (bucket.pin) return [bucket.pin.binding];
    const from = this.all.length > 1 ? clientPoint(client()) : undefined;
    const cost = (region: Region) =>
      (from && !pointOf(region) ? PLACELESS : remoteness(from, pointOf(region))) +
      (this.#unwell.has(region.binding) ? 4 : 0);
    return this.all.toSorted((a, b) => cost(a) - cost(b)).map((region) => region.binding);
  }

  report(binding: string, well: boolean): void {
    if (well) this.#unwell.delete(binding);
    else if (this.all.length > 1) this.#unwell.set(binding, Date.now() + PROBE_EVERY);
  }

  /** Tries a write in each failed region that is due, so that no client's upload has to be the test. */
  probe(blobName: () => string): Promise<void>[] {
    const due = [...this.#unwell].filter(([, at]) => at <= Date.now());
    return due.map(async ([binding]) => {
      const name = blobName();
      this.report(binding, false);
      await this.r2(binding).put(name, '');
      this.report(binding, true);
      await this.r2(binding).delete(name);
    });
  }
}
