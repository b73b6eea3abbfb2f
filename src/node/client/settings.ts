// A bucket's settings, as S3's sub-resources.
import { groupBy } from '../../portable/lib/group.ts';
import type { XmlFields, XmlNode } from '../../portable/lib/xml.ts';
import { Refusal, tryXml } from './failures.ts';
import { type Gateway, xmlBody } from './gateway.ts';

/** The text of a setting such as `policy`. Undefined when the bucket has none. */
export async function readSetting(
  gateway: Gateway,
  bucket: string,
  name: string,
): Promise<string | undefined> {
  try {
    return String((await gateway.call({ method: 'GET', bucket, query: { [name]: '' } })).body);
  } catch (error) {
    if (error instanceof Refusal && error.status === 404 && error.code !== 'NoSuchBucket') return undefined;
    throw error;
  }
}

export const readXmlSetting = async (
  gateway: Gateway,
  bucket: string,
  name: string,
): Promise<XmlNode | undefined> => tryXml((await readSetting(gateway, bucket, name)) ?? '');

export async function setVersioning(
  gateway: Gateway,
  bucket: string,
  Status: 'Enabled' | 'Suspended',
): Promise<void> {
  await gateway.call({
    method: 'PUT',
    bucket,
    query: { versioning: '' },
    ...xmlBody('VersioningConfiguration', { Status }),
  });
}

export const versioningOf = async (gateway: Gateway, bucket: string): Promise<string | undefined> =>
  (await readXmlSetting(gateway, bucket, 'versioning'))?.value('Status');

/** An element's content, in the form that `xmlDocument` writes again. */
export function fieldsOf({ children }: XmlNode): XmlFields {
  const contentOf = (node: XmlNode) => (node.children.length ? fieldsOf(node) : node.text);
  return Object.fromEntries(
    Array.from(
      groupBy(children, ({ name }) => name),
      ([name, [first, ...more]]) => [
        name,
        first && (more.length ? [first, ...more].map(contentOf) : contentOf(first)),
      ],
    ),
  );
}
