// The real Worker inside strict bindings, with `/_test/NAME` routes for the clock, faults and inspection.
import * as real from '../../../src/worker/index.ts';
import { budgetUse } from '../../../src/worker/stream/budget.ts';
import { strictEnv, strictStorage } from './bindings.ts';
import { MISUSES } from './misuses.ts';
import { mishaps, setNetwork } from './network.ts';
import { invocation, state } from './state.ts';

const counted = (work, isFar = false) =>
  invocation.run({ subrequests: 0, bodies: [], trips: 0, isFar }, work);

const strict = (Base) =>
  class extends Base {
    constructor(ctx, env) {
      strictStorage(ctx, Base === real.Shard);
      super(ctx, strictEnv(env));
    }

    call(...values) {
      return counted(() => super.call(...values));
    }

    #running = Promise.resolve();

    /** The runtime never runs two alarms at once, so neither does `runAlarm`. */
    alarm(info) {
      const run = this.#running.then(() => counted(() => super.alarm?.(info)));
      this.#running = run.catch(() => {});
      return run;
    }

    runAlarm() {
      return this.alarm();
    }

    query(sql, values) {
      return this.ctx.storage.sql.exec(sql, ...values).toArray();
    }

    alarmTime() {
      return this.ctx.storage.getAlarm();
    }

    /** The runtime's last retry of an alarm, after which it forgets the alarm. */
    async lastRetry() {
      await this.ctx.storage.deleteAlarm();
      await this.alarm({ isRetry: true, retryCount: 6 }).catch(() => {});
    }

    async wipe() {
      await this.ctx.storage.deleteAll();
      await this.ctx.storage.deleteAlarm();
      await this.ctx.storage.sync();
    }

    /** Nothing that the object still has under way can write between the two. */
    lose() {
      return this.ctx.blockConcurrencyWhile(async () => {
        await this.wipe();
        this.crash();
      });
    }

    size() {
      return this.ctx.storage.sql.databaseSize;
    }

    crash() {
      this.ctx.abort('crashed by a test');
    }
  };

export class Registry extends strict(real.Registry) {}
export class AccessKey extends strict(real.AccessKey) {}
export class Bucket extends strict(real.Bucket) {}
export class Shard extends strict(real.Shard) {}

export class Courier extends real.Courier {
  constructor(ctx, env) {
    super(ctx, strictEnv(env, 'courier'));
  }

  deliver(...job) {
    return counted(() => super.deliver(...job));
  }
}

export class Importer extends real.Importer {
  constructor(ctx, env) {
    super(ctx, strictEnv(env, 'importer'));
  }

  copy(...job) {
    return counted(() => super.copy(...job));
  }

  step(...job) {
    return counted(() => super.step(...job));
  }
}

const shardsOf = (env, { id, shards }) =>
  Array.from({ length: shards }, (_, index) => env.SHARDS.getByName(`${id}/${index}`));

const CONTROLS = {
  advance: (_, ms) => {
    state.clockOffset += ms;
  },
  inject: (_, fault) => state.faults.push({ times: 1, skip: 0, ...fault }),
  network: (_, conditions) => setNetwork(conditions),
  mishaps: () => mishaps,
  trips: () => state.trips,
  heal: () => state.faults.splice(0).filter((fault) => fault.times > 0),
  isHeld: (_, name) => state.held.has(name),
  release: (_, name) => state.released.add(name),
  calls: () => state.calls.splice(0),
  observations: () => ({
    violations: state.violations,
    plans: Object.fromEntries(state.plans),
    placements: Object.fromEntries(state.placements),
    rowsWritten: state.rowsWritten,
    alarmsSet: state.alarmsSet,
    mostSubrequests: state.mostSubrequests,
    budget: budgetUse(),
  }),
  settings: async (env, name) => JSON.parse(await env.BUCKETS.getByName(name).call('read', null)).value,
  /** Past the checks that the Worker makes, as an earlier release may have stored it. */
  changeBucket: (env, { name, id, change }) => env.BUCKETS.getByName(name).call('change', { id, change }),
  runAlarms: (env, bucket) => Promise.all(shardsOf(env, bucket).map((shard) => shard.runAlarm())),
  shardBytes: (env, bucket) => Promise.all(shardsOf(env, bucket).map((shard) => shard.size())),
  crashShards: (env, bucket) => Promise.allSettled(shardsOf(env, bucket).map((shard) => shard.crash())),
  onShards: (env, { bucket, method }) => Promise.all(shardsOf(env, bucket).map((shard) => shard[method]())),
  /** Deletes the storage of every Durable Object whose `NAMESPACE name` starts so. The isolates keep their memory. */
  async loseRecords(env, start) {
    const lost = [...state.placements.keys()].filter((name) => name.startsWith(start));
    const stubs = lost
      .map((name) => /^(\S+) (.*)$/.exec(name))
      .map(([, space, name]) => env[space].getByName(name));
    await Promise.allSettled(stubs.map((stub) => stub.lose()));
  },
  onObject: (env, { namespace, name, method, values = [] }) =>
    env[namespace].getByName(name)[method](...values),
  forgetPlacement: (_, name) => state.placements.delete(name),
  ballast: (_, bytes) => Object.assign(state, { ballast: bytes }).ballast,
  runBucketAlarm: (env, name) => env.BUCKETS.getByName(name).runAlarm(),
  /** Breaks a production limit on purpose, and gives what the strict bindings made of it. */
  async misuse(env, name) {
    const before = state.violations.length;
    const error = await counted(() => MISUSES[name]({ ...strictEnv(env), rawRegistry: env.REGISTRY })).then(
      () => null,
      String,
    );
    return { error, violations: state.violations.splice(before) };
  },
  queryShards: (env, { bucket, sql, values }) =>
    Promise.all(shardsOf(env, bucket).map((shard) => shard.query(sql, values))),
  query: (env, { namespace, name, sql, values = [] }) => env[namespace].getByName(name).query(sql, values),
  async blobs(env, { binding, prefix }) {
    const blobs = [];
    for (let page = { truncated: true }; page.truncated; ) {
      page = await env[binding].list({ prefix, cursor: page.cursor, include: ['customMetadata'] });
      for (const { key, size, customMetadata } of page.objects) {
        blobs.push({ name: key, size, metadata: customMetadata, storageClass: state.classes.get(key) });
      }
    }
    return blobs;
  },
  readBlob: async (env, { binding, name }) => (await (await env[binding].get(name))?.bytes())?.toBase64(),
  writeBlob: async (env, { binding, name, base64 }) =>
    (await env[binding].put(name, Uint8Array.fromBase64(base64))).etag,
  async fillBlobs(env, { prefix, from, count }) {
    for (let at = from; at < from + count; at++) await env.BLOBS.put(`${prefix}${at}`, '');
  },
  deleteBlob: (env, { binding, name }) => env[binding].delete(name),
};

export default {
  /** For a test that makes this Worker the consumer of a queue. */
  queue({ messages }) {
    for (const { body } of messages) console.log(JSON.stringify({ queued: body }));
  },

  async fetch(request, env, ctx) {
    const [, control] = /^http:\/\/[^/]+\/_test\/(\w+)$/.exec(request.url) ?? [];
    if (control) return Response.json((await CONTROLS[control](env, await request.json())) ?? null);
    const cf = request.headers.get('x-test-cf');
    const placed = cf ? new Request(request, { cf: JSON.parse(cf) }) : request;
    const isolate = strictEnv(env, request.headers.get('x-test-isolate') ?? '');
    return counted(async () => {
      const dropped = new Promise((resolve) => {
        invocation.getStore().hangUp = () => resolve(new Response('dropped', { status: 502 }));
      });
      const response = await Promise.race([real.default.fetch(placed, isolate, ctx), dropped]);
      state.trips = invocation.getStore().trips;
      return response;
    }, true);
  },
};
