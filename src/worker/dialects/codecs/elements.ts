// Strict readers of XML elements: what we would not act on is refused, not dropped.
import { quote } from '../../../portable/lib/text.ts';
import { parseIsoDate } from '../../../portable/lib/time.ts';
import type { XmlNode } from '../../../portable/lib/xml.ts';
import { fail } from '../../../portable/model/errors.ts';

export const badXml = (problem: string): never => fail('MalformedXML', `The XML is malformed: ${problem}.`);

/** Children may have only these names. A name that ends in `*` may repeat. */
export function only(node: XmlNode, ...names: string[]): XmlNode {
  if (!node.children.length && node.text.trim()) badXml(`${node.name} must hold elements, and no text`);
  const seen = new Set<string>();
  for (const { name } of node.children) {
    if (names.includes(`${name}*`)) continue;
    if (!names.includes(name)) badXml(`${quote(name)} is not supported in ${node.name}`);
    if (seen.has(name)) badXml(`${name} stands twice in ${node.name}`);
    seen.add(name);
  }
  return node;
}

export const required = (node: XmlNode, name: string): XmlNode =>
  node.child(name) ?? badXml(`${node.name} needs ${name}`);

export function oneOf<Choice extends string>(
  node: XmlNode,
  name: string,
  choices: readonly Choice[],
): Choice {
  return (
    choices.find((choice) => choice === node.value(name)) ?? badXml(`${name} must be ${choices.join(' or ')}`)
  );
}

export function integer(node: XmlNode, name: string): number | undefined {
  const text = node.value(name);
  if (text === undefined) return undefined;
  return /^-?\d{1,15}$/.test(text) ? Number(text) : badXml(`${name} must be a whole number`);
}

export function boolean(node: XmlNode, name: string): boolean | undefined {
  const text = node.value(name)?.toLowerCase();
  if (text === undefined) return undefined;
  return text === 'true' || text === 'false' ? text === 'true' : badXml(`${name} must be true or false`);
}

export function instant(node: XmlNode, name: string): number | undefined {
  const text = node.value(name);
  return text === undefined ? undefined : (parseIsoDate(text) ?? badXml(`${name} must be an ISO 8601 date`));
}
