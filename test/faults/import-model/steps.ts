// What clients do during an import. The model is a map from key to text, which starts as the origin's objects.
import fc from 'fast-check';
import { expect } from 'vitest';
import { expectedListing, listAll } from '../../read-through/support.ts';
import { DIALECTS } from '../../support/gateway.ts';
import { etagOf, md5 } from '../../support/objects.ts';

export const KEYS = ['a', 'b/', 'c-', 'd/e/'].flatMap((start) => [1, 2, 3, 4, 5].map((end) => start + end));

const key = fc.constantFrom(...KEYS);
const dialect = fc.constantFrom(...DIALECTS);

export class ImportTrial {
  isDown = false;
  #writes = 0;

  constructor(gateway, bucket, objects) {
    Object.assign(this, { gateway, bucket, model: new Map(Object.entries(objects)), touched: new Set() });
  }

  request(dialect, method, key, options) {
    return this.gateway.request(dialect, method, `${this.bucket}/${key}`, options);
  }

  /** A 503 is right only during an outage, and only where the origin has a say. It changes nothing. */
  isExcused({ status }, ...keys) {
    return status === 503 && this.isDown && keys.some((key) => !this.touched.has(key));
  }

  newText() {
    return `write ${++this.#writes}`;
  }

  record(key, text) {
    this.touched.add(key);
    if (text === undefined) this.model.delete(key);
    else this.model.set(key, text);
  }
}

export const STEPS = {
  get: {
    inputs: { dialect, key, method: fc.constantFrom('GET', 'HEAD') },
    async run(trial, { dialect, key, method }) {
      const reply = await trial.request(dialect, method, key);
      if (trial.isExcused(reply, key)) return;
      const text = trial.model.get(key);
      if (text === undefined) return expect(reply.status).toBe(404);
      expect([reply.status, etagOf(reply), reply.text]).toEqual([
        200,
        md5(text),
        method === 'GET' ? text : '',
      ]);
    },
  },
  put: {
    inputs: { dialect, key },
    async run(trial, { dialect, key }) {
      const body = trial.newText();
      expect((await trial.request(dialect, 'PUT', key, { body })).status).toBe(200);
      trial.record(key, body);
    },
  },
  create: {
    inputs: { key },
    async run(trial, { key }) {
      const body = trial.newText();
      const reply = await trial.request('s3', 'PUT', key, { body, headers: { 'if-none-match': '*' } });
      if (trial.isExcused(reply, key)) return;
      expect(reply.status).toBe(trial.model.has(key) ? 412 : 200);
      if (reply.status === 200) trial.record(key, body);
    },
  },
  copy: {
    inputs: { key, from: key },
    async run(trial, { key, from }) {
      const headers = {
        'x-amz-copy-source': `${trial.bucket}/${from}`,
        'x-amz-metadata-directive': 'REPLACE',
      };
      const reply = await trial.request('s3', 'PUT', key, { headers });
      if (trial.isExcused(reply, from)) return;
      expect(reply.status).toBe(trial.model.has(from) ? 200 : 404);
      if (reply.status === 200) trial.record(key, trial.model.get(from));
    },
  },
  delete: {
    inputs: { dialect, key },
    async run(trial, { dialect, key }) {
      expect((await trial.request(dialect, 'DELETE', key)).status).toBe(204);
      trial.record(key, undefined);
    },
  },
  list: {
    inputs: {
      dialect,
      prefix: fc.constantFrom('', '', 'b', 'd/'),
      delimiter: fc.constantFrom('', '/', '-'),
      'max-keys': fc.constantFrom(2, 7, 100),
    },
    async run({ gateway, bucket, model, isDown }, { dialect, ...query }) {
      if (isDown) return expect((await gateway.request(dialect, 'GET', bucket, { query })).status).toBe(503);
      expect(await listAll(gateway, bucket, query, dialect)).toEqual(
        expectedListing([...model.keys()], query),
      );
    },
  },
  outage: {
    inputs: { isDown: fc.constantFrom(true, false, false) },
    run: (trial, { isDown }) => Object.assign(trial, { isDown }),
  },
};
