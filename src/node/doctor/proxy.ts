// Whether the gateway knows the scheme, host and address of its clients, and whether a client can choose them.
import * as v from 'valibot';
import { CLIENT_PATH, type ClientView } from '../../portable/model/client.ts';
import { notPutgate, Refusal } from '../client/failures.ts';
import { Problem } from '../problem.ts';
import type { Probe } from './probe.ts';
import { Skipped } from './report.ts';

const GUIDE = 'See docs/guides/behind-a-proxy.md.';
/** Both are reserved for examples, and only ever travel as a header's value. */
const [FALSE_IP, FALSE_HOST] = ['192.0.2.1', 'doctor.invalid'];

async function viewOf(probe: Probe, headers?: Record<string, string>): Promise<ClientView> {
  const { json } = await probe.unsigned(CLIENT_PATH, headers).catch((error) => {
    throw error instanceof Refusal && error.code === 'NoSuchEntity'
      ? new Skipped('it needs a gateway of this release')
      : error;
  });
  if (!v.is(v.object({ baseUrl: v.string() }), json)) throw notPutgate();
  return json as ClientView;
}

function checkSeen(
  endpoint: string,
  { baseUrl, sourceIp, trusted, forwarded, behindCloudflare }: ClientView,
): void {
  const trust = `Start it with: putgate serve --trust-proxy ${sourceIp ?? 'PROXY-ADDRESS'}`;
  if (new URL(baseUrl).origin !== endpoint) {
    const set =
      'Have the proxy set X-Forwarded-Proto and X-Forwarded-Host, with the port if the URL has one.';
    throw new Problem(
      `The gateway takes ${endpoint} for ${baseUrl}. Location headers, aws:SecureTransport and signatures depend on that.`,
      `${trusted || behindCloudflare ? set : trust} ${GUIDE}`,
    );
  }
  if (!trusted && !behindCloudflare && forwarded.length > 0) {
    throw new Problem(
      `The gateway does not trust the proxy at ${sourceIp}, so aws:SourceIp is the proxy's address for every client.`,
      `${trust} ${GUIDE}`,
    );
  }
}

export async function checkProxy(probe: Probe): Promise<string> {
  const { endpoint } = probe.gateway.connection;
  const view = await viewOf(probe);
  checkSeen(endpoint, view);
  const seen = `the gateway sees ${view.baseUrl}, called from ${view.sourceIp ?? 'an unknown address'}`;
  // On the server's own machine this command may have the proxy's address, and is then rightly believed.
  if (view.trusted && view.forwarded.length === 0 && /^http:\/\/(127\.|localhost|\[::1\])/.test(endpoint))
    return `${seen}, which it trusts as a proxy`;

  const claimed = await viewOf(probe, {
    'x-forwarded-for': FALSE_IP,
    'x-forwarded-host': FALSE_HOST,
    'x-forwarded-proto': endpoint.startsWith('https:') ? 'http' : 'https',
    // Cloudflare refuses a request that brings its own.
    ...(!view.behindCloudflare && view.forwarded.length === 0 && { 'cf-connecting-ip': FALSE_IP }),
  });
  const [before, after] = [new URL(view.baseUrl), new URL(claimed.baseUrl)];
  const believed = [
    claimed.sourceIp === FALSE_IP && 'X-Forwarded-For',
    after.hostname === FALSE_HOST && 'X-Forwarded-Host',
    after.protocol !== before.protocol && 'X-Forwarded-Proto',
  ].filter(Boolean);
  if (believed.length === 0) return seen;
  throw new Problem(
    `The gateway believes a client's own ${believed.join(', ')}.`,
    `Have the proxy set all three X-Forwarded-* headers itself, and trust no address but the proxy's. ${GUIDE}`,
  );
}
