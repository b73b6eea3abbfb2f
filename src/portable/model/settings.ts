import * as v from 'valibot';
import { parseJson } from '../lib/json.ts';
import { type Network, parseNetwork } from '../lib/network.ts';
import type { DialectName } from './credentials.ts';
import { fail } from './errors.ts';

export const LOCATIONS = ['wnam', 'enam', 'weur', 'eeur', 'apac', 'oc'] as const;
export const JURISDICTIONS = ['eu', 'fedramp', 'us'] as const;
export const DEFAULT_BINDING = 'BLOBS';
export const MAX_SHARDS = 64;
const MAX_PACKED_BYTES = 128 * 1024;

const regionName = v.pipe(v.string(), v.regex(/^[a-zA-Z0-9-]{1,40}$/, 'use letters, digits and hyphens'));
const within = (least: number, most: number) => v.pipe(v.number(), v.minValue(least), v.maxValue(most));

const Region = v.strictObject({
  name: regionName,
  /** Records name a region by its binding, so a binding must keep its name and its bucket for good. */
  binding: v.pipe(v.string(), v.regex(/^[A-Za-z_]\w{0,39}$/, 'use the name of an R2 binding')),
  location: v.optional(v.picklist(LOCATIONS)),
  jurisdiction: v.optional(v.picklist(JURISDICTIONS)),
  /** Latitude and longitude, where the middle of `location` is too rough. */
  coordinates: v.optional(v.tuple([within(-90, 90), within(-180, 180)])),
  /** Other location constraints that mean this region, such as `eu-west-1`. */
  aliases: v.optional(v.array(regionName), []),
});
export type Region = v.InferOutput<typeof Region>;

const distinct = (names: string[]): boolean => new Set(names).size === names.length;

const Regions = v.pipe(
  v.unknown(),
  v.transform((value) => (typeof value === 'string' ? parseJson(value) : value)),
  v.array(Region, 'must be a JSON list of regions'),
  v.transform((regions): Region[] =>
    regions.some((region) => region.binding === DEFAULT_BINDING)
      ? regions
      : [{ name: 'default', binding: DEFAULT_BINDING, aliases: [] }, ...regions],
  ),
  v.check(
    (regions) =>
      distinct(regions.flatMap((region) => [region.name, ...region.aliases])) &&
      distinct(regions.map((region) => region.binding)),
    'names, aliases and bindings must each be used once',
  ),
);

const text = (pattern: RegExp, rule: string) => v.pipe(v.string(rule), v.trim(), v.regex(pattern, rule));
const masterKey = text(/^[A-Za-z0-9+/]{43}=$/, 'must be 32 random bytes in base64 (openssl rand -base64 32)');

const listOf = (item: v.GenericSchema<string, string>) =>
  v.pipe(
    v.optional(v.string('must be a comma-separated list'), ''),
    v.transform((list) => list.split(/[\s,]+/).filter(Boolean)),
    v.array(item),
  );

const count = (least: number, most: number, fallback: number) => {
  const rule = `must be a whole number from ${least} to ${most}`;
  return v.pipe(
    v.optional(v.union([v.string(), v.number()], rule), fallback),
    v.transform(Number),
    v.check((value) => Number.isInteger(value) && value >= least && value <= most, rule),
  );
};

const toggle = (fallback: boolean) =>
  v.pipe(
    v.optional(v.union([v.boolean(), v.picklist(['true', 'false'])], 'must be true or false'), fallback),
    v.transform((value) => String(value) === 'true'),
  );

const HOST_RULE = /^[a-z0-9-]+(\.[a-z0-9-]+)*=(s3|cos|oss)(:[a-z0-9][a-z0-9.-]{1,61}[a-z0-9])?$/;

/** What a host name stands for. */
export interface HostRule {
  /** That of its anonymous requests. */
  dialect: DialectName;
  /** Every path under the host is a key in this bucket. */
  bucket?: string;
}

const Hosts = v.pipe(
  listOf(
    v.pipe(
      v.string(),
      v.toLowerCase(),
      v.regex(
        HOST_RULE,
        'must list HOST=DIALECT or HOST=DIALECT:BUCKET, such as files.example.com=oss:photos',
      ),
    ),
  ),
  v.transform((rules) => rules.map((rule) => rule.split(/[=:]/))),
  v.check((rules) => distinct(rules.map(([host = '']) => host)), 'must name each host once'),
  v.transform(
    (rules) =>
      new Map(
        rules.map(([host = '', dialect, bucket]) => [host, { dialect: dialect as DialectName, bucket }]),
      ),
  ),
);

const Networks = v.pipe(
  listOf(v.string()),
  v.transform((list) => list.map(parseNetwork)),
  v.check((list) => list.every(Boolean), 'must list IP addresses or blocks, such as 10.0.0.0/8'),
  v.transform((list) => list.filter((network) => network !== undefined)),
);

const Variables = v.object(
  {
    PUTGATE_ACCESS_KEY: text(/^[\w.-]{3,128}$/, 'must be 3 to 128 letters, digits and _ . -'),
    PUTGATE_SECRET_KEY: text(/^[!-~]{8,256}$/, 'must be 8 to 256 ASCII characters without spaces'),
    PUTGATE_MASTER_KEY: masterKey,
    PUTGATE_PREVIOUS_MASTER_KEYS: listOf(masterKey),
    PUTGATE_DOMAINS: listOf(
      v.pipe(
        text(/^[a-z0-9-]+(\.[a-z0-9-]+)*$/i, 'must list bare host names, such as up.example.com'),
        v.toLowerCase(),
      ),
    ),
    PUTGATE_HOSTS: Hosts,
    PUTGATE_REGIONS: v.optional(Regions, []),
    PUTGATE_SHARDS: count(1, MAX_SHARDS, 8),
    PUTGATE_PACKED_BYTES: count(0, MAX_PACKED_BYTES, 32 * 1024),
    PUTGATE_STALL_SECONDS: count(1, 120, 20),
    PUTGATE_COS_UNSIGNED_BUCKET: toggle(false),
    PUTGATE_COLLECT_GARBAGE: toggle(true),
    PUTGATE_REQUEST_LOG: toggle(true),
    PUTGATE_TRUSTED_PROXIES: Networks,
    PUTGATE_BEHIND_CLOUDFLARE: toggle(true),
  },
  'is not set',
);

export const SETTING_NAMES = Object.keys(Variables.entries);

export interface Settings {
  rootAccessKey: string;
  rootSecretKey: string;
  /** The current one first. */
  masterKeys: string[];
  /** Under these, a host's first labels name a bucket. */
  domains: string[];
  hosts: ReadonlyMap<string, HostRule>;
  regions: Region[];
  /** For a new bucket. */
  shards: number;
  /** A body of up to this size rides with its commit, and reaches R2 in a pack. */
  packedBytes: number;
  stallMs: number;
  /** Accepts COS signatures that do not cover the bucket. */
  cosUnsignedBucket: boolean;
  /** Off, no blob that was ever recorded is deleted from R2. */
  collectGarbage: boolean;
  requestLog: boolean;
  /** Their X-Forwarded-* headers are believed. */
  trustedProxies: Network[];
  /** Off, as under `putgate serve`, CF-Connecting-IP is the client's own word, and is ignored. */
  behindCloudflare: boolean;
}

/** Throws NotConfigured, naming the setting at fault and never its value. */
export function parseSettings(variables: object): Settings {
  const parsed = v.safeParse(Variables, variables);
  if (!parsed.success) {
    const problems = parsed.issues.map((issue) => {
      const path = v.getDotPath(issue) ?? '';
      return `${path}${path.includes('.') ? ':' : ''} ${issue.message}`;
    });
    fail('NotConfigured', `The gateway's settings are wrong: ${problems.join('; ')}.`);
  }
  const values = parsed.output;
  return {
    rootAccessKey: values.PUTGATE_ACCESS_KEY,
    rootSecretKey: values.PUTGATE_SECRET_KEY,
    masterKeys: [values.PUTGATE_MASTER_KEY, ...values.PUTGATE_PREVIOUS_MASTER_KEYS],
    domains: values.PUTGATE_DOMAINS,
    hosts: values.PUTGATE_HOSTS,
    regions: values.PUTGATE_REGIONS,
    shards: values.PUTGATE_SHARDS,
    packedBytes: values.PUTGATE_PACKED_BYTES,
    stallMs: values.PUTGATE_STALL_SECONDS * 1000,
    cosUnsignedBucket: values.PUTGATE_COS_UNSIGNED_BUCKET,
    collectGarbage: values.PUTGATE_COLLECT_GARBAGE,
    requestLog: values.PUTGATE_REQUEST_LOG,
    trustedProxies: values.PUTGATE_TRUSTED_PROXIES,
    behindCloudflare: values.PUTGATE_BEHIND_CLOUDFLARE,
  };
}

/** The regions alone, for code that needs no secret. Wrong ones are reported by `parseSettings`. */
export function parseRegions(variables: object): Region[] {
  const parsed = v.safeParse(v.pick(Variables, ['PUTGATE_REGIONS']), variables);
  return parsed.success ? parsed.output.PUTGATE_REGIONS : [];
}
