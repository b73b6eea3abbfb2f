// A page of an origin's keys. It uses the first version of ListObjects, which every dialect and server has.
import { MiB } from '../../portable/lib/bytes.ts';
import { compareUtf8 } from '../../portable/lib/order.ts';
import { parseWholeNumber } from '../../portable/lib/text.ts';
import { parseIsoDate, wholeSeconds } from '../../portable/lib/time.ts';
import { decodeComponent } from '../../portable/lib/uri.ts';
import type { XmlNode } from '../../portable/lib/xml.ts';
import type { OriginEntry } from '../../portable/model/import.ts';
import { commonPrefix, type ListQuery } from '../../portable/model/listing.ts';
import type { Content, StorageClass } from '../../portable/model/object.ts';
import { bareEtag } from '../dialects/codecs/description.ts';
import type { Dialect } from '../dialects/dialect.ts';
import { OriginError, readDocument } from '../mirror/origin.ts';
import { kindOf, storageClassOf } from './origin-object.ts';
import type { OriginReader } from './origin-reader.ts';

export const ORIGIN_PAGE = 1000;
/** A thousand of the longest keys, percent-encoded, with room to spare. */
const MAX_LISTING = 5 * MiB;
/** After a common prefix, it makes a marker that skips the keys under that prefix. */
const LAST_CHARACTER = '\u{10ffff}';

export interface ListedAtOrigin extends OriginEntry {
  kind: Content['kind'];
  modifiedAt: number;
  storageClass?: StorageClass;
}

export interface OriginPage {
  entries: ListedAtOrigin[];
  prefixes: string[];
  /** The last key or common prefix that the page covers; absent if nothing follows it. */
  next?: string;
}

const malformed = (what: string): never => {
  throw new OriginError('failed', `The origin's listing ${what}.`, { status: 200 });
};

function parseEntry(dialect: Dialect, key: string, node: XmlNode): ListedAtOrigin {
  const etag = bareEtag(node.value('ETag') ?? '');
  return {
    key,
    etag,
    size: parseWholeNumber(node.value('Size') ?? '') ?? malformed('has a key without a size'),
    kind: kindOf(etag, node.value('Type')),
    // As in a Last-Modified header, so that a copy has the same date.
    modifiedAt: wholeSeconds(parseIsoDate(node.value('LastModified') ?? '') ?? 0),
    storageClass: storageClassOf(dialect, node.value('StorageClass')),
  };
}

async function fetchPage(reader: OriginReader, query: Record<string, string>) {
  const given = Object.fromEntries(Object.entries(query).filter(([, value]) => value));
  const reply = await reader.request({ method: 'GET', key: '', query: { ...given, 'encoding-type': 'url' } });
  const root = await readDocument(reply, MAX_LISTING);
  if (root?.name !== 'ListBucketResult') return malformed('is not one that an object store gives');
  const isEncoded = root.value('EncodingType') === 'url';
  const nameIn = (node: XmlNode, element: string) => {
    const text = node.child(element)?.text ?? '';
    return isEncoded ? (decodeComponent(text.replaceAll('+', ' ')) ?? malformed('has a broken key')) : text;
  };
  return {
    entries: root.all('Contents').map((node) => parseEntry(reader.origin.dialect, nameIn(node, 'Key'), node)),
    prefixes: root.all('CommonPrefixes').map((node) => nameIn(node, 'Prefix')),
    isTruncated: root.value('IsTruncated') === 'true',
    nextMarker: nameIn(root, 'NextMarker'),
  };
}

/** Only what lies under the mirror's prefix. A page can be short, or empty, and still not be the last. */
export async function listOrigin(reader: OriginReader, query: ListQuery): Promise<OriginPage> {
  const [shorter, prefix] = [query.prefix, reader.origin.mirror.prefix].sort((a, b) => a.length - b.length);
  if (prefix === undefined || !prefix.startsWith(shorter ?? '')) return { entries: [], prefixes: [] };
  const fold = (name: string) => commonPrefix(name, query) ?? name;
  const group = commonPrefix(query.after, query);
  const page = await fetchPage(reader, {
    prefix,
    // Not every origin takes another delimiter, so the names are folded into common prefixes here too.
    delimiter: query.delimiter === '/' ? '/' : '',
    marker: group === undefined ? query.after : group + LAST_CHARACTER,
    'max-keys': String(Math.min(ORIGIN_PAGE, query.limit)),
  });
  const isWanted = (name: string) => name.startsWith(prefix) && compareUtf8(fold(name), query.after) > 0;
  const entries = page.entries.filter(({ key }) => isWanted(key)).sort((a, b) => compareUtf8(a.key, b.key));
  const names = [...entries.map(({ key }) => key), ...page.prefixes.filter(isWanted)].sort(compareUtf8);
  const last = names.at(-1) ?? page.nextMarker;
  if (page.isTruncated && compareUtf8(fold(last), query.after) <= 0) malformed('does not move on');
  return {
    entries: entries.filter(({ key }) => commonPrefix(key, query) === undefined),
    prefixes: [...new Set(names.flatMap((name) => commonPrefix(name, query) ?? []))],
    next: page.isTruncated ? fold(last) : undefined,
  };
}

/** A page of keys, with no delimiter. */
export const listKeys = (reader: OriginReader, after: string, prefix = '', limit = ORIGIN_PAGE) =>
  listOrigin(reader, { prefix, delimiter: '', after, limit });
