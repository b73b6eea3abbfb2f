// What the largest policies add to the largest batch. A request has its isolate to itself while it is decided.
import { interleave, printTable, ratios, spread } from '../report.ts';
import { withServer } from '../server.ts';

const times = (count, make) => Array.from({ length: count }, (_, at) => make(at));
const spelled = (at) => at.toString(2).replace(/./g, (bit) => 'cd'[bit]);
const batchOf = (start) =>
  `<Delete>${times(1000, (at) => `<Object><Key>${start}${'a'.repeat(1000)}${at}</Key></Object>`).join('')}</Delete>`;

/** The resource's pattern, and how each key starts. The last two have every pair of letters that the patterns have. */
const POLICIES = {
  'No policy': [],
  'Prefixes, `dir7/*`': [(at) => `dir${at}/*`, ''],
  'Near misses, `*aaa…ab7*`': [(at) => `*${'a'.repeat(30)}b${at}*`, ''],
  'Made to defeat the matcher, literal': [(at) => `*aaaaab*${spelled(at)}*`, 'ccddc-ab-'],
  'Made to defeat the matcher, with `?`': [(at) => `*a?a?a?a?a?a?b?${spelled(at)}*`, 'ccddcb-'],
};

async function measure(server) {
  const contenders = {};
  for (const [at, [name, [pattern, start = '']]] of Object.entries(POLICIES).entries()) {
    const bucket = `bk${at}`;
    await server.call('s3', 'PUT', bucket);
    if (pattern) {
      const Resource = times(300, (which) => `arn:aws:s3:::${bucket}/${pattern(which)}`);
      const body = JSON.stringify({
        Statement: { Effect: 'Deny', Principal: '*', Action: 's3:DeleteObject', Resource },
      });
      await server.call('s3', 'PUT', bucket, { query: { policy: '' }, body });
    }
    const options = { query: { delete: '' }, body: batchOf(start) };
    contenders[name] = async () => (await server.call('s3', 'POST', bucket, options)).ms;
  }
  const results = await interleave(5, contenders);
  printTable(
    'A delete of 1,000 keys of 1,000 bytes, under a policy of 300 resources',
    ['Resources', 'ms', 'Against no policy'],
    Object.entries(results).map(([name, ms]) => [
      name,
      spread(ms),
      spread(ratios(ms, results['No policy']), 2),
    ]),
  );
}

export const policy = () => withServer(measure);
