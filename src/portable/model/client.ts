export const CLIENT_PATH = '/_putgate/client';

/** In which a proxy reports the client's scheme, host and address. */
export const FORWARDED_HEADERS = ['x-forwarded-proto', 'x-forwarded-host', 'x-forwarded-for'];

/** How the gateway sees whoever asks. */
export interface ClientView {
  /** The scheme and host that go into replies and signatures. */
  baseUrl: string;
  /** What a policy's `aws:SourceIp` is compared with. */
  sourceIp?: string;
  /** Whether the connection came from a trusted proxy. */
  trusted: boolean;
  /** Those of the forwarded headers that arrived. */
  forwarded: string[];
  behindCloudflare: boolean;
}
