// Random requests from several accounts and tokens, each held to what a small model of their rights says.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { DIALECTS, useGateway } from '../support/gateway.ts';
import { completion, etagOf, md5, SEED, scaled } from '../support/objects.ts';
import { sub, vendor } from '../support/protocol.ts';
import { AccessModel, CALLERS, setUp } from './model/callers.ts';

const gateway = useGateway({ vars: { PUTGATE_REQUEST_LOG: 'false' }, network: { jitterMs: 2, seed: SEED } });

const described = ({ dialect, isPublic, isKept }) =>
  vendor(dialect, {
    ...(isPublic && { [dialect === 'oss' ? 'object-acl' : 'acl']: 'public-read' }),
    ...(isKept && { tagging: 'keep=yes' }),
  });
const objectOf = ({ caller, dialect, isPublic, isKept, body }) => ({
  account: caller.account,
  inherits: dialect !== 's3' && !isPublic,
  isPublic,
  isKept,
  body,
});

/** Each takes the model, a function that sends a request and holds it to a prediction, and the step's inputs. */
const STEPS = {
  async put(model, agree, step) {
    const { caller, key, body } = step;
    if (await agree(model.mayWrite(caller, key, step), 'PUT', key, { body, headers: described(step) }))
      model.objects.set(key, objectOf(step));
  },
  async append(model, agree, step) {
    const { caller, dialect, key, body } = step;
    const object = model.objects.get(key);
    if (object && !object.isAppendable) return;
    const position = object?.body.length ?? 0;
    const headers = object ? {} : described(step);
    const options =
      dialect === 's3'
        ? { headers: { ...headers, 'x-amz-write-offset-bytes': position } }
        : { headers, query: { append: '', position } };
    const isOpen = !object || ['owner', caller.account].includes(object.account);
    const allowed = isOpen && model.mayWrite(caller, key, object ?? step);
    const reply = await agree(allowed, dialect === 's3' ? 'PUT' : 'POST', key, { ...options, body });
    if (!reply) return;
    if (object && !model.mayRead(caller, key) && !model.may(caller, 'list', key))
      expect(etagOf(reply)).toBe(md5(body));
    model.objects.set(
      key,
      object ? { ...object, body: object.body + body } : { ...objectOf(step), isAppendable: true },
    );
  },
  async get(model, agree, { caller, key }) {
    if (!model.objects.has(key)) return;
    const reply = await agree(model.mayRead(caller, key), 'GET', key);
    if (reply) expect(reply.text).toBe(model.objects.get(key).body);
  },
  async remove(model, agree, { caller, key }) {
    if (await agree(model.may(caller, 'delete', key), 'DELETE', key)) model.objects.delete(key);
  },
  async untag(model, agree, { caller, key }) {
    if (model.objects.has(key) && (await agree(model.may(caller, 'tag', key), 'DELETE', key, sub('tagging'))))
      model.objects.get(key).isKept = false;
  },
  async start(model, agree, step) {
    const { caller, key } = step;
    const reply = await agree(model.mayWrite(caller, key, step), 'POST', key, {
      query: { uploads: '' },
      headers: described(step),
    });
    if (reply)
      model.uploads.push({ id: reply.all('UploadId')[0], key, starter: caller, object: objectOf(step) });
  },
  async lookUp(model, agree, { caller, key }) {
    const reply = await agree(model.may(caller, 'uploads', key), 'GET', '', {
      query: { uploads: '', prefix: key },
    });
    if (reply)
      expect(reply.all('UploadId').sort()).toEqual(
        model
          .resumable(caller, key)
          .map(({ id }) => id)
          .sort(),
      );
  },
  async part(model, agree, { caller, upload, body }) {
    const query = { uploadId: upload?.id, partNumber: 1 };
    if (upload && (await agree(model.mayContinue(caller, upload), 'PUT', upload.key, { query, body })))
      upload.part = body;
  },
  async complete(model, agree, { caller, upload }) {
    if (!upload?.part) return;
    const options = { query: { uploadId: upload.id }, body: completion([md5(upload.part)]) };
    if (!(await agree(model.mayContinue(caller, upload), 'POST', upload.key, options))) return;
    model.objects.set(upload.key, { ...upload.object, body: upload.part });
    model.uploads = model.uploads.filter((other) => other !== upload);
  },
  async abort(model, agree, { caller, upload }) {
    if (
      upload &&
      (await agree(model.mayAbort(caller, upload), 'DELETE', upload.key, { query: { uploadId: upload.id } }))
    )
      model.uploads = model.uploads.filter((other) => other !== upload);
  },
};

const rarely = (odds) => fc.nat(odds - 1).map((drawn) => drawn === odds - 1);
const step = fc.record({
  name: fc.constantFrom(...Object.keys(STEPS), 'append', 'get', 'start', 'part', 'part', 'complete'),
  who: fc.constantFrom(...Object.keys(CALLERS), 'owner'),
  dialect: fc.constantFrom(...DIALECTS),
  key: fc.constantFrom('in/a', 'in/b', 'out'),
  isPublic: rarely(3),
  isKept: rarely(4),
  revokes: rarely(60),
  which: fc.nat(7),
});

async function agreesOn(run) {
  const { bucket, credentials, keys } = await setUp(gateway);
  const model = new AccessModel();
  const perform = ({ name, who, which = 0, ...inputs }, at) => {
    // An unsigned request does not show its dialect.
    if (!credentials[who]) inputs.dialect = 's3';
    const agree = async (allowed, method, key, options) => {
      const target = key ? `${bucket}/${key}` : bucket;
      const reply = await gateway.request(inputs.dialect, method, target, {
        ...options,
        as: credentials[who],
      });
      expect(String(reply.status), `${who}: ${name} ${key}: ${reply.message}`).toMatch(
        allowed ? /^20/ : '403',
      );
      return allowed && reply;
    };
    const upload = model.uploads[which % model.uploads.length];
    return STEPS[name](model, agree, { ...inputs, caller: CALLERS[who], upload, body: `${who} ${at};` });
  };
  for (const [at, inputs] of run.entries()) {
    const { key } = CALLERS[inputs.who];
    if (inputs.revokes && key in keys) {
      await gateway.admin('key.revoke', { accessKeyId: keys[key].accessKeyId });
      model.revoked.add(key);
    }
    await perform(inputs, at);
  }
  for (const key of model.objects.keys())
    for (const who of Object.keys(CALLERS)) await perform({ name: 'get', who, key, dialect: 's3' });
}

test('accounts and tokens can do what the model says, and nothing else', {
  timeout: scaled(120_000),
}, async () => {
  const agrees = fc.asyncProperty(fc.array(step, { maxLength: 150, size: 'max' }), agreesOn);
  await fc.assert(agrees, { seed: SEED, numRuns: scaled(8), unbiased: true, includeErrorInReport: true });
});
