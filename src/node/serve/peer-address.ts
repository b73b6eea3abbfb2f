/**
 * Has workerd give the Worker each connection's address, as `request.cf.clientIp`, for servers made within `start`.
 *
 * Miniflare tells workerd to take all of `request.cf` from a request header instead, which any client can send. It
 * has no option for that, so the header's name is withheld while it writes workerd's configuration.
 */
export async function withPeerAddresses<Result>(start: () => Promise<Result>): Promise<Result> {
  const { CoreHeaders } = await import('miniflare');
  const { CF_BLOB } = CoreHeaders;
  Object.assign(CoreHeaders, { CF_BLOB: undefined });
  try {
    return await start();
  } finally {
    Object.assign(CoreHeaders, { CF_BLOB });
  }
}
