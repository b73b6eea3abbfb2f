import { MAX_BUCKET_TAGS, parseTagging, taggingXml } from '../codecs/tags.ts';
import type { XmlOption } from './option.ts';

export const tagsOption: XmlOption<'tags'> = {
  name: 'tags',
  subresource: 'tagging',
  root: 'Tagging',
  absent: 'NoSuchTagSet',
  quiet: true,
  parse: (root, dialect) => parseTagging(dialect, root, MAX_BUCKET_TAGS),
  render: taggingXml,
};
