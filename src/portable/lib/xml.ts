import { parseXml as parse, XmlElement, XmlText } from '@rgrove/parse-xml';

const MAX_DEPTH = 16;
const MAX_ELEMENTS = 100_000;

export class XmlSyntaxError extends Error {}

/** An element, without its namespace prefix. */
export class XmlNode {
  readonly name: string;
  readonly children: XmlNode[];
  readonly #text: string;

  constructor(source: XmlElement, depth = 1) {
    if (depth > MAX_DEPTH) throw new XmlSyntaxError(`elements nest more than ${MAX_DEPTH} deep`);
    this.name = source.name.slice(source.name.indexOf(':') + 1);
    this.children = source.children
      .filter((child) => child instanceof XmlElement)
      .map((child) => new XmlNode(child, depth + 1));
    const strayText = source.children.some((child) => child instanceof XmlText && child.text.trim());
    if (this.children.length && strayText)
      throw new XmlSyntaxError(`${this.name.slice(0, 64)} has text beside its elements`);
    this.#text = this.children.length ? '' : source.text;
  }

  /** Elements in place of text are refused: read as an empty prefix, they would match every key. */
  get text(): string {
    if (this.children.length) throw new XmlSyntaxError(`${this.name} must hold text, and no elements`);
    return this.#text;
  }

  all(name: string): XmlNode[] {
    return this.children.filter((child) => child.name === name);
  }

  child(name: string): XmlNode | undefined {
    return this.children.find((child) => child.name === name);
  }

  /** The text of a child, trimmed. Keys and prefixes keep their spaces: read those from `child(name).text`. */
  value(name: string): string | undefined {
    return this.child(name)?.text.trim();
  }
}

export function parseXml(text: string): XmlNode {
  if (/<!DOCTYPE/i.test(text)) throw new XmlSyntaxError('a DOCTYPE is not allowed');
  // Counted first, since the tree takes many times the memory of the text.
  if ((text.match(/<[^/]/g)?.length ?? 0) > MAX_ELEMENTS) {
    throw new XmlSyntaxError(`it has more than ${MAX_ELEMENTS} elements`);
  }
  let root: XmlElement | null;
  try {
    root = parse(text.trimStart()).root;
  } catch (error) {
    if (error instanceof RangeError) throw new XmlSyntaxError(`elements nest more than ${MAX_DEPTH} deep`);
    throw new XmlSyntaxError(error instanceof Error ? error.message.split('\n')[0] : 'it cannot be parsed');
  }
  if (!root) throw new XmlSyntaxError('it has no root element');
  return new XmlNode(root);
}

/**
 * A list repeats its element, and `undefined` leaves it out. A name that starts with `@` is an attribute, and
 * the empty name adds its content with no element around it.
 */
export type XmlValue = string | number | boolean | undefined | XmlFields | readonly XmlValue[];
export interface XmlFields {
  readonly [name: string]: XmlValue;
}

const ESCAPES: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;' };

// biome-ignore lint/suspicious/noControlCharactersInRegex: these are what needs escaping
const UNSAFE = /[&<>"\x00-\x08\x0b-\x1f\ufffe\uffff]/g;

const escapeXml = (text: string): string =>
  text.replace(UNSAFE, (char) => ESCAPES[char] ?? `&#${char.charCodeAt(0)};`);

const isList = (value: XmlValue): value is readonly XmlValue[] => Array.isArray(value);

function element(name: string, value: XmlValue): string {
  if (value === undefined) return '';
  if (isList(value)) return value.map((item) => element(name, item)).join('');
  if (typeof value !== 'object')
    return name ? `<${name}>${escapeXml(String(value))}</${name}>` : escapeXml(String(value));
  let attributes = '';
  let content = '';
  for (const [field, child] of Object.entries(value)) {
    if (!field.startsWith('@')) content += element(field, child);
    else if (child !== undefined) attributes += ` ${field.slice(1)}="${escapeXml(String(child))}"`;
  }
  return name ? `<${name}${attributes}>${content}</${name}>` : content;
}

export const xmlFragment = element;

export const xmlDocument = (root: string, value: XmlValue): string =>
  `<?xml version="1.0" encoding="UTF-8"?>\n${element(root, value)}`;
