// Which objects a lifecycle rule is about.
import type { XmlFields, XmlNode } from '../../../portable/lib/xml.ts';
import { fail } from '../../../portable/model/errors.ts';
import type { LifecycleFilter, LifecycleRule } from '../../../portable/model/lifecycle.ts';
import { badXml, integer, only } from '../codecs/elements.ts';
import { parseTag, tagsXml } from '../codecs/tags.ts';

const ELEMENTS = ['Prefix', 'Tag*', 'ObjectSizeGreaterThan', 'ObjectSizeLessThan'];

export const invalidRule = (problem: string): never =>
  fail('InvalidArgument', `The lifecycle rule is invalid: ${problem}.`);

export function count(node: XmlNode, name: string): number | undefined {
  const value = integer(node, name);
  return value !== undefined && value < 0 ? invalidRule(`${name} cannot be negative`) : value;
}

/** `flat`: a rule's prefix and tags stand in the rule itself, beside a Filter for the rest. */
export function parseFilter(rule: XmlNode, flat: boolean): LifecycleFilter {
  const filter = rule.child('Filter');
  const and = filter?.child('And');
  if (filter) only(filter, ...(and ? ['And'] : ELEMENTS), ...(flat && !and ? ['Not*'] : []));
  const node = and ? only(and, ...ELEMENTS) : (filter ?? rule);
  if (filter && rule.child('Prefix') && (!flat || node.child('Prefix')))
    badXml('a Rule has a Filter or a Prefix, not both');
  const [largerThan, smallerThan] = [count(node, 'ObjectSizeGreaterThan'), count(node, 'ObjectSizeLessThan')];
  if (largerThan !== undefined && smallerThan !== undefined && largerThan >= smallerThan)
    invalidRule('ObjectSizeGreaterThan must be below ObjectSizeLessThan');
  const except = node.all('Not').map((not) => ({
    prefix: only(not, 'Prefix', 'Tag').child('Prefix')?.text ?? '',
    tags: not.all('Tag').map(parseTag),
  }));
  return {
    prefix: (node.child('Prefix') ?? rule.child('Prefix'))?.text ?? '',
    tags: [...new Set([...rule.all('Tag'), ...node.all('Tag')])].map(parseTag),
    largerThan,
    smallerThan,
    except: except.length ? except : undefined,
  };
}

/** A `Not` is shown in every dialect, so that one that lacks it refuses the rule rather than put it back wider. */
export function filterXml({ filter, barePrefix }: LifecycleRule, flat: boolean): XmlFields {
  const rest = {
    ObjectSizeGreaterThan: filter.largerThan,
    ObjectSizeLessThan: filter.smallerThan,
    Not: filter.except?.map(({ prefix, tags }) => ({ Prefix: prefix, Tag: tagsXml(tags) })),
  };
  const others = filter.tags.length + Object.values(rest).filter((value) => value !== undefined).length;
  const Tag = tagsXml(filter.tags);
  if (flat || (barePrefix && !others))
    return { Prefix: filter.prefix, Tag, Filter: others > Tag.length ? rest : undefined };
  const parts = { Prefix: others && !filter.prefix ? undefined : filter.prefix, Tag, ...rest };
  return { Filter: others + Number(Boolean(filter.prefix)) > 1 ? { And: parts } : parts };
}
