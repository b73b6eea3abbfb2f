import { isKind } from '../../portable/model/errors.ts';
import {
  budgetOf,
  isCounted,
  type LinkRecord,
  type LinkSummary,
  type LinkUse,
} from '../../portable/model/link.ts';
import { useOfLinks } from '../catalog/link-use.ts';
import { bucketOf, registryOf } from '../catalog/stubs.ts';
import type { Services } from '../operations/services.ts';
import type { HandlersOf } from './handler.ts';

/** Each link can cost a call to every shard of its bucket, and each bucket one call. */
const LINKS_A_PAGE = 100;
const BUCKETS_A_PAGE = 500;
const BUCKETS_AT_ONCE = 25;

async function useById(services: Services, links: LinkRecord[]): Promise<Map<string, LinkUse | undefined>> {
  const uses = new Map<string, LinkUse | undefined>();
  const counted = links.filter(({ scope }) => isCounted(scope));
  for (const [name, ofBucket] of Map.groupBy(counted, ({ scope }) => scope.bucket)) {
    try {
      const found = await useOfLinks(services.env, await services.directory.freshBucket(name), ofBucket);
      for (const [at, { id }] of ofBucket.entries()) uses.set(id, found[at]);
    } catch (error) {
      if (!isKind(error, 'NoSuchBucket')) throw error;
    }
  }
  return uses;
}

function stateOf(link: LinkRecord & { isRevoked: boolean }, used: LinkUse | undefined): LinkSummary['state'] {
  if (link.isRevoked) return 'revoked';
  if (link.expiresAt <= Date.now()) return 'expired';
  const { files, bytes } = budgetOf(link.scope);
  return used && (used.files - used.open.files >= files || used.bytes - used.open.bytes >= bytes)
    ? 'spent'
    : 'active';
}

export const LINK_COMMANDS: HandlersOf<'link'> = {
  async 'link.list'(services, { bucket, all, cursor = '' }) {
    const query = { bucket, withExpired: all, after: cursor, limit: LINKS_A_PAGE };
    const listed = await registryOf(services.env)('listLinks', query);
    const uses = await useById(services, listed);
    const links = listed.map((link) => {
      const { id, parent, listedAt, expiresAt, scope } = link;
      const used = uses.get(id);
      return { id, parent, listedAt, expiresAt, ...scope, state: stateOf(link, used), used };
    });
    return { links, cursor: listed[LINKS_A_PAGE - 1]?.id };
  },

  /** A bucket's shards refuse every call that was decided without the revocation, so it holds at once. */
  async 'link.revoke'({ env }, { id, cursor = '' }) {
    const registry = registryOf(env);
    const link = await registry('revokeToken', id);
    const names = link
      ? [link.scope.bucket]
      : await registry('bucketNames', { after: cursor, limit: BUCKETS_A_PAGE });
    for (let at = 0; at < names.length; at += BUCKETS_AT_ONCE) {
      const some = names.slice(at, at + BUCKETS_AT_ONCE);
      await Promise.all(some.map((name) => bucketOf(env, name)('learnRevocations', null)));
    }
    return { id, bucket: link?.scope.bucket, label: link?.scope.label, cursor: names[BUCKETS_A_PAGE - 1] };
  },
};
