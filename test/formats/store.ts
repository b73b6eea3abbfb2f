// The gateway that a stored sample is written by and opened with. Its mirror's origin never leaves the process.

import { Gateway } from '../support/gateway.ts';
import { md5 } from '../support/objects.ts';
import { OLD_HOST, oldOrigin } from './read-through-sample.ts';

const REGIONS = [
  { name: 'america', binding: 'BLOBS', location: 'enam' },
  { name: 'europe', binding: 'BLOBS_EU', location: 'weur' },
];
export const WEBHOOK_URL = 'https://app.test/events';
export const ORIGIN = { accessKeyId: 'ORIGINKEY', secretAccessKey: 'origin-secret' };

export function gatewayOn(dataDir) {
  const origin = { isUp: false, received: [], events: [] };
  async function outboundService(request) {
    if (new URL(request.url).host === OLD_HOST) return oldOrigin(request);
    const body = Buffer.from(await request.arrayBuffer());
    if (request.url === WEBHOOK_URL) {
      if (origin.isUp)
        origin.events.push({ headers: Object.fromEntries(request.headers), body: String(body) });
      return new Response(null, { status: origin.isUp ? 204 : 503 });
    }
    if (request.method === 'POST') return new Response('<Started><UploadId>probe</UploadId></Started>');
    if (request.method === 'DELETE') return new Response(null, { status: 204 });
    if (!origin.isUp) return new Response(null, { status: 503 });
    origin.received.push({ url: request.url, headers: Object.fromEntries(request.headers), md5: md5(body) });
    return new Response(null, { headers: { etag: `"${md5(body)}"` } });
  }
  const vars = { PUTGATE_REGIONS: JSON.stringify(REGIONS) };
  return { origin, gateway: new Gateway({ dataDir, vars, worker: { outboundService } }) };
}
