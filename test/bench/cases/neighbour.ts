// One account's uploads, while another client holds all the memory that it can.
import { createServer } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { formRequest, SlowClient, times } from '../../support/slow-client.ts';
import { admin, budgetOf, ENCRYPTED, mebibytes, newAccount, SLOW_R2 } from '../accounts.ts';
import { MiB } from '../load.ts';
import { printTable, quantile, target } from '../report.ts';
import { ROOT, withServer } from '../server.ts';

const BODY = mebibytes(1);
const PUTS = 100;

const trickling = (url, requests, bytesPerSecond, stepMs) =>
  requests.map((request) => {
    const client = new SlowClient(url, request);
    client.trickle(bytesPerSecond, stepMs);
    return client;
  });

async function downloads(server, count, headers) {
  const account = await newAccount(server, 'heavy');
  await account.putInParts('k', mebibytes(16), headers);
  const clients = [];
  for (let at = 0; at < count; at++) clients.push(new SlowClient(server.url, await account.sign('GET', 'k')));
  return clients;
}

/** Each starts a load, and gives its clients. They are reset in the end. */
const LOADS = {
  none: () => [],

  async '192 forms without credentials, at 50 B/s'({ url }) {
    const form = formRequest('neighbour', 'k', BODY, undefined, { before: { note: 'n'.repeat(10_000) } });
    return trickling(url, await times(192, () => form), 50);
  },

  async '20 PUTs of 1 MiB by a key limited to 1 KiB/s'(server) {
    const { sign } = await newAccount(server, 'heavy', { bytesPerSecond: 1024 });
    return times(20, async (at) =>
      new SlowClient(server.url, await sign('PUT', `${at}`, { body: BODY })).send(),
    );
  },

  async '34 forms at 20 KB/s'(server) {
    const { name, as } = await newAccount(server, 'heavy');
    return trickling(server.url, await times(34, (at) => formRequest(name, `${at}`, BODY, as)), 20_000);
  },

  async '700 encrypted PUTs at 2 KB/s, past their share'(server) {
    const { sign } = await newAccount(server, 'heavy');
    const requests = await times(700, (at) => sign('PUT', `${at}`, { body: BODY, headers: ENCRYPTED }));
    return trickling(server.url, requests, 2000, 1000);
  },

  '100 encrypted downloads that pause': (server) => downloads(server, 100, ENCRYPTED),

  async '40 deliveries to an origin that does not read'(server) {
    const origin = createServer(({ method }, response) => {
      if (method !== 'PUT')
        response.end('<InitiateMultipartUploadResult><UploadId>1</UploadId></InitiateMultipartUploadResult>');
    });
    await new Promise((resolve) => origin.listen(0, '127.0.0.1', resolve));
    const account = await newAccount(server, 'heavy');
    const endpoint = `http://127.0.0.1:${origin.address().port}`;
    const mirror = {
      name: 'copy',
      dialect: 's3',
      endpoint,
      remoteBucket: 'remote',
      region: 'us-east-1',
      ...ROOT,
    };
    const body = mebibytes(8);
    await times(40, (at) => account.call('PUT', `${at}`, { body, headers: ENCRYPTED }));
    await admin(server, 'mirror.add', { ...mirror, bucket: 'heavy', backfill: true });
    return [{ reset: () => origin.close().closeAllConnections() }];
  },

  async '89 encrypted GETs reset while R2 opens'(server) {
    const clients = await downloads(server, 89, ENCRYPTED);
    await sleep(50);
    for (const client of clients) client.reset();
    return [];
  },
};

async function beside(server, name, load) {
  const { call } = await newAccount(server, 'neighbour');
  const clients = await load(server);
  await sleep(3000);
  const leased = (await budgetOf(server)).used / MiB;
  let failed = 0;
  const p99Of = async (body) => {
    const lane = async () => {
      const took = [];
      while (took.length < PUTS / 4) {
        const startedAt = performance.now();
        await call('PUT', 'k', { body }).catch(() => failed++);
        took.push(performance.now() - startedAt);
      }
      return took;
    };
    return quantile((await times(4, lane)).flat(), 0.99);
  };
  const p99s = [await p99Of(BODY.subarray(0, 4096)), await p99Of(BODY)];
  const refused = clients.filter(({ status }) => status === 503).length;
  for (const client of clients) client.reset();
  const met = !failed && Math.max(...p99s) < 1000;
  const figures = [leased.toFixed(0), refused, failed, ...p99s.map((ms) => ms.toFixed(0))];
  return [name, ...figures, target(`a neighbour beside ${name}`, 'all 200, under 1 s', met)];
}

export async function neighbour() {
  const rows = [];
  for (const [name, load] of Object.entries(LOADS))
    rows.push(await withServer((server) => beside(server, name, load), SLOW_R2));
  printTable(
    `Another account's ${PUTS} PUTs of each size beside a load, with 100 ms for each R2 call`,
    ['Load', 'Leased, MiB', "The load's 503s", 'Failed PUTs', '4 KiB p99, ms', '1 MiB p99, ms', 'Target'],
    rows,
  );
}
