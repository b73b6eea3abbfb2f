// A bucket option is a sub-resource with a document that can be put, got and perhaps deleted.

import { KiB } from '../../../portable/lib/bytes.ts';
import type { XmlFields, XmlNode } from '../../../portable/lib/xml.ts';
import type { BucketOptions } from '../../../portable/model/bucket.ts';
import { type ErrorKind, fail } from '../../../portable/model/errors.ts';
import type { OptionName } from '../../access/permissions.ts';
import { xmlBody } from '../codecs/bodies.ts';
import { noContent, xmlReply } from '../codecs/replies.ts';
import { command, type Dialect, type HeaderValues, type Reply, type Routes } from '../dialect.ts';
import type { DialectRequest } from '../request.ts';

const MAX_DOCUMENT = 256 * KiB;

type Value<Name extends OptionName> = NonNullable<BucketOptions[Name]>;

interface Option<Name extends OptionName> {
  name: Name;
  subresource: string;
  /** What a GET gives while it is not set: an error, or this document's fields. */
  absent: ErrorKind | XmlFields;
  /** Whether it stays once it is set. */
  permanent?: boolean;
  /** Whether setting it is answered with 204, in the dialects that do so. */
  quiet?: boolean;
}

export interface XmlOption<Name extends OptionName> extends Option<Name> {
  root: string;
  /** Undefined leaves the option as it is. */
  parse(root: XmlNode, dialect: Dialect): Value<Name> | undefined;
  render(value: Value<Name>, dialect: Dialect): XmlFields;
  /** A part of the option that travels in a header, beside the document. */
  header?: {
    take(request: DialectRequest): (value: Value<Name>) => Value<Name>;
    render(value: Value<Name>, dialect: Dialect): HeaderValues;
  };
}

export function optionRoutes<Name extends OptionName>(
  { name: option, subresource, permanent, quiet }: Omit<Option<Name>, 'absent'>,
  reader: (request: DialectRequest) => () => Promise<Value<Name> | undefined>,
  render: (value: Value<Name> | undefined, dialect: Dialect) => Reply,
): Routes {
  return {
    [`GET bucket?${subresource}`]: ({ dialect }) =>
      command('GetBucketOption', { option }, (bucket: BucketOptions) =>
        render(bucket[option] ?? undefined, dialect),
      ),
    [`PUT bucket?${subresource}`]: (request) => {
      const { optionsAnswer200, lockNeedsVersioning = false } = request.dialect.quirks;
      const value = reader(request);
      const read = async () => ({ [option]: await value() });
      return command('PutBucketOption', { option, read, lockNeedsVersioning }, () =>
        quiet && !optionsAnswer200 ? noContent() : {},
      );
    },
    ...(!permanent && {
      [`DELETE bucket?${subresource}`]: () => command('DeleteBucketOption', { option }, noContent),
    }),
  };
}

export const notSet = (kind: ErrorKind, subresource: string): never =>
  fail(kind, `The bucket has no ${subresource} configuration.`);

export function xmlOption<Name extends OptionName>(option: XmlOption<Name>): Routes {
  const { root, absent, subresource } = option;
  return optionRoutes(
    option,
    (request) => {
      const withHeader = option.header?.take(request);
      return xmlBody(request, root, MAX_DOCUMENT, (node) => {
        const value = option.parse(node, request.dialect);
        return value !== undefined && withHeader ? withHeader(value) : value;
      });
    },
    (value, dialect) => {
      if (value !== undefined)
        return xmlReply(dialect, root, option.render(value, dialect), option.header?.render(value, dialect));
      return typeof absent === 'string' ? notSet(absent, subresource) : xmlReply(dialect, root, absent);
    },
  );
}
