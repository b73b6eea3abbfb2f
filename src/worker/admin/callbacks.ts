import { quote } from '../../portable/lib/text.ts';
import type { BucketSettings } from '../../portable/model/bucket.ts';
import {
  type CallbackSummary,
  isPlainHttpUrl,
  MAX_CALLBACK_PREFIXES,
} from '../../portable/model/callback.ts';
import { fail } from '../../portable/model/errors.ts';
import { newCallbackKey } from '../vault/callback-key.ts';
import type { HandlersOf } from './handler.ts';

export const CALLBACK_KEYS_PATH = '/_putgate/callback-keys/';

const summary = ({ callbacks }: BucketSettings): CallbackSummary => ({
  prefixes: callbacks?.prefixes ?? [],
  publicKeyUrl: callbacks?.publicKeyUrl,
});

function parsePrefix(text: string): URL {
  const url = URL.parse(text);
  if (isPlainHttpUrl(url) && !url.search && !url.hash && !url.href.includes('*')) return url;
  return fail(
    'InvalidArgument',
    'Use an http or https URL like https://app.example.com/uploaded, with no password, query or wildcard.',
  );
}

export const CALLBACK_COMMANDS: HandlersOf<'callback'> = {
  async 'callback.allow'({ directory, master }, input) {
    const bucket = await directory.freshBucket(input.bucket);
    const prefixes = [...new Set([...summary(bucket).prefixes, parsePrefix(input.prefix).href])];
    if (prefixes.length > MAX_CALLBACK_PREFIXES)
      fail('InvalidArgument', `A bucket can have ${MAX_CALLBACK_PREFIXES} callback prefixes at most.`);
    // The id makes the URL new for a bucket that is made again, since apps keep a key by its URL.
    const publicKeyUrl = `${parsePrefix(input.gateway).origin}${CALLBACK_KEYS_PATH}${bucket.name}/${bucket.id}.pem`;
    const callbacks = {
      ...(bucket.callbacks ?? (await newCallbackKey(master, bucket))),
      prefixes,
      publicKeyUrl,
    };
    return summary(await directory.changeBucket(bucket, { callbacks }, bucket.epoch));
  },

  'callback.list': async ({ directory }, input) => summary(await directory.freshBucket(input.bucket)),

  async 'callback.remove'({ directory }, input) {
    const bucket = await directory.freshBucket(input.bucket);
    const { href } = parsePrefix(input.prefix);
    if (!bucket.callbacks?.prefixes.includes(href))
      fail(
        'NoSuchEntity',
        `The bucket has no callback prefix ${quote(href)}. See: putgate callback list ${bucket.name}`,
      );
    const callbacks = {
      ...bucket.callbacks,
      prefixes: bucket.callbacks.prefixes.filter((prefix) => prefix !== href),
    };
    return summary(await directory.changeBucket(bucket, { callbacks }, bucket.epoch));
  },
};
