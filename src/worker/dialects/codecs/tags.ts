import { byName } from '../../../portable/lib/order.ts';
import { quote } from '../../../portable/lib/text.ts';
import { decodePairs } from '../../../portable/lib/uri.ts';
import type { XmlFields, XmlNode } from '../../../portable/lib/xml.ts';
import { fail } from '../../../portable/model/errors.ts';
import type { Pair } from '../../../portable/model/object.ts';
import type { Dialect } from '../dialect.ts';
import type { DialectRequest } from '../request.ts';
import { only, required } from './elements.ts';

export const MAX_OBJECT_TAGS = 10;
export const MAX_BUCKET_TAGS = 50;

function checkTags({ limits }: Dialect, tags: Pair[], most: number): Pair[] {
  if (tags.length > most) fail('InvalidTag', `There are ${tags.length} tags, and there can be ${most}.`);
  const [allowed, rule] = (most === MAX_BUCKET_TAGS && limits.bucketTagText) || limits.tagText;
  const names = new Set<string>();
  for (const [name, value] of tags) {
    const refuse = (problem: string) => fail('InvalidTag', `The tag ${quote(name)} ${problem}.`);
    if (!name || name.length > limits.tagName) refuse(`needs a name of 1 to ${limits.tagName} characters`);
    if (value.length > limits.tagValue) refuse(`has a value of more than ${limits.tagValue} characters`);
    if (!allowed.test(name + value)) refuse(`can only hold ${rule}`);
    if (names.has(name)) refuse('is given twice');
    names.add(name);
  }
  return tags.sort(byName);
}

export function takeTags(
  request: DialectRequest,
  role: 'tagging' | 'bucket-tagging' = 'tagging',
  most = MAX_OBJECT_TAGS,
): Pair[] {
  const pairs =
    decodePairs(request.take(role) ?? '') ?? request.refuse(role, 'must be URL-encoded', 'InvalidTag');
  return checkTags(request.dialect, pairs, most);
}

export const parseTag = (tag: XmlNode): Pair => [
  required(only(tag, 'Key', 'Value'), 'Key').text,
  tag.child('Value')?.text ?? '',
];

export const parseTagList = (dialect: Dialect, list: XmlNode, most: number): Pair[] =>
  checkTags(dialect, only(list, 'Tag*').children.map(parseTag), most);

export const parseTagging = (dialect: Dialect, root: XmlNode, most: number): Pair[] =>
  parseTagList(dialect, required(only(root, 'TagSet'), 'TagSet'), most);

export const tagsXml = (tags: readonly Pair[]): XmlFields[] => tags.map(([Key, Value]) => ({ Key, Value }));
export const taggingXml = (tags: readonly Pair[]): XmlFields => ({ TagSet: { Tag: tagsXml(tags) } });
