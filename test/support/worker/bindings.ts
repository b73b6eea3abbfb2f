// Bindings that count calls, inject faults, and hold the limits that production has and local workerd lacks.
import { maybeBroken } from './broken-body.ts';
import { invocation, observed, state, violate } from './state.ts';

const bytes = (text) => new TextEncoder().encode(text).length;
const MAX_PUT = 5 * 1024 ** 3 - 5 * 1024 ** 2;
// Cloudflare counts only calls that await their headers, so counting unread bodies is the stricter.
const MAX_OPEN_BODIES = 6;
const writtenAt = new Map();

function subrequest(env) {
  const counts = invocation.getStore();
  if (!counts) return;
  state.mostSubrequests = Math.max(state.mostSubrequests, ++counts.subrequests);
  if (counts.subrequests > Number(env.TEST_SUBREQUESTS))
    violate(`more than ${env.TEST_SUBREQUESTS} subrequests`);
}

function strictR2(env, name, bucket) {
  /** The journal's calls go by a name of their own, so that they neither count as a request's nor meet its faults. */
  const call = (method, key, work, isRepeatable) => {
    subrequest(env);
    return observed(`${key?.startsWith('journal/') ? 'JOURNAL' : name}.${method}`, work, isRepeatable);
  };
  return {
    createMultipartUpload: () => violate('R2 multipart is not used'),
    head: (key) => call('head', key, () => bucket.head(key)),
    list: (options) => call('list', options?.prefix, () => bucket.list(options)),
    async get(key, options) {
      const counts = invocation.getStore() ?? { bodies: [] };
      counts.bodies = counts.bodies.filter(({ blob }) => blob !== null && !blob?.bodyUsed);
      if (counts.bodies.length >= MAX_OPEN_BODIES) violate('more than 6 open connections');
      const connection = {};
      counts.bodies.push(connection);
      try {
        connection.blob = await call('get', key, () => bucket.get(key, options));
        return maybeBroken(name, connection.blob);
      } finally {
        connection.blob ??= null;
      }
    },
    async put(key, value, options = {}) {
      if (bytes(key) > 1024) violate('an R2 key over 1,024 bytes');
      if (bytes(Object.entries(options.customMetadata ?? {}).join('')) > 8192)
        violate('R2 metadata over 8,192 bytes');
      const stored = await call(
        'put',
        key,
        async () => {
          if (Date.now() - writtenAt.get(`${name}/${key}`) < 1000) {
            throw new Error('put: Reduce your concurrent request rate for the same object. (10058)');
          }
          const result = await bucket.put(key, value, options);
          writtenAt.set(`${name}/${key}`, Date.now());
          state.classes.set(key, options.storageClass);
          return result;
        },
        !(value instanceof ReadableStream),
      );
      return stored?.size > MAX_PUT ? violate('an R2 put over 5 GiB less 5 MiB') : stored;
    },
    async delete(keys) {
      if ([keys].flat().length > 1000) violate('an R2 delete of more than 1,000 keys');
      return call('delete', [keys].flat()[0], () => bucket.delete(keys));
    },
  };
}

function strictNamespace(env, name, namespace, jurisdiction) {
  return {
    jurisdiction: (wanted) => strictNamespace(env, name, namespace, wanted),
    getByName(id, options) {
      if (!state.placements.has(`${name} ${id}`))
        state.placements.set(`${name} ${id}`, { ...options, jurisdiction });
      return {
        call(method, ...values) {
          subrequest(env);
          const counts = invocation.getStore() ?? { trips: 0 };
          const trip = counts.trips + 1;
          return observed(`${name}.${method}`, () =>
            namespace.getByName(id, options).call(method, ...values),
          ).finally(() => {
            counts.trips = Math.max(counts.trips, trip);
          });
        },
      };
    },
  };
}

const isolates = new Map();

/** The gateway keeps its caches by `env`, so each name stands for an isolate of its own. */
export function strictEnv(env, isolate = '') {
  const wrap = ([name, value]) => {
    if (typeof value?.createMultipartUpload === 'function' && value.constructor.name === 'R2Bucket') {
      return [name, strictR2(env, name, value)];
    }
    const isNamespace = ['REGISTRY', 'KEYS', 'BUCKETS', 'SHARDS'].includes(name);
    return [name, isNamespace ? strictNamespace(env, name, value) : value];
  };
  if (!isolates.has(isolate)) {
    const regions = env.TEST_REGIONS && { PUTGATE_REGIONS: env.TEST_REGIONS };
    isolates.set(isolate, { ...Object.fromEntries(Object.entries(env).map(wrap)), ...regions });
  }
  return isolates.get(isolate);
}

/** Holds a Durable Object's SQL to the production limits, and keeps its alarms in step with the moved clock. */
export function strictStorage({ storage }, recordPlans = false) {
  const { sql } = storage;
  const exec = sql.exec.bind(sql);
  sql.exec = (query, ...values) => {
    if (bytes(query) > 100_000) violate('an SQL statement over 100 KB');
    if (values.length > 100) violate('more than 100 bound parameters');
    if (/\b(LIKE|GLOB)\b/i.test(query)) violate('LIKE, whose pattern can have only 50 bytes');
    if (bytes(values.join('')) > 2_000_000) violate('a row over 2 MB');
    if (recordPlans && !state.plans.has(query) && /^\s*(SELECT|UPDATE|DELETE|INSERT)/.test(query)) {
      state.plans.set(
        query,
        exec(`EXPLAIN QUERY PLAN ${query}`, ...values)
          .toArray()
          .map((step) => step.detail),
      );
    }
    const cursor = exec(query, ...values);
    state.rowsWritten += cursor.rowsWritten;
    return cursor;
  };
  const { get: realSize } = Object.getOwnPropertyDescriptor(Object.getPrototypeOf(sql), 'databaseSize');
  Object.defineProperty(sql, 'databaseSize', { get: () => realSize.call(sql) + state.ballast });
  const setAlarm = storage.setAlarm.bind(storage);
  storage.setAlarm = (time) => {
    state.alarmsSet++;
    return setAlarm(Math.max(1, time - state.clockOffset));
  };
}
