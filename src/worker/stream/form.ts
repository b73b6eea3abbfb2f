// A streaming reader of multipart/form-data. The runtime's and the libraries' parsers hold a file in memory.
import { type Bytes, concat, fromUtf8, KiB, utf8 } from '../../portable/lib/bytes.ts';
import { quote } from '../../portable/lib/text.ts';
import { splitOnce } from '../../portable/lib/uri.ts';
import { fail } from '../../portable/model/errors.ts';
import type { Blocks, SizeBounds } from '../../portable/model/payload.ts';
import { blocksOf } from './blocks.ts';
import { Spool } from './spool.ts';

export const MAX_FORM_FIELDS = 64 * KiB;
const CRLF = utf8('\r\n');
const CR = 13;

export interface Form {
  /** Names are in lower case. */
  fields: Map<string, string>;
  /** `bounds` is absent when the form's own length is unknown. */
  file: { name: string; type: string | undefined; blocks: Blocks; bounds?: SizeBounds };
  /** The bytes before the file. */
  headSize: number;
}

const malformed = (problem: string): never =>
  fail('MalformedPOSTRequest', `The form is malformed: ${problem}.`);

/** How many bytes of `mark` stand at `at`, if they run to its end or to the end of `bytes`; else 0. */
function overlap(bytes: Bytes, at: number, mark: Bytes): number {
  const length = Math.min(mark.length, bytes.length - at);
  for (let step = 1; step < length; step++) if (bytes[at + step] !== mark[step]) return 0;
  return length;
}

class Scanner {
  readonly #source: AsyncIterator<Bytes>;
  #pending: Bytes;
  #allowance = MAX_FORM_FIELDS;

  constructor(blocks: Blocks, first: Bytes) {
    this.#pending = first;
    this.#source = blocks[Symbol.asyncIterator]();
  }

  /** What `text` has read so far, with the marks. */
  get spent(): number {
    return MAX_FORM_FIELDS - this.#allowance;
  }

  /** The bytes before the next `mark`, which starts with a CR and is skipped. */
  async *until(mark: Bytes): Blocks {
    for (;;) {
      const bytes = this.#pending;
      let at = bytes.indexOf(CR);
      while (at >= 0 && !overlap(bytes, at, mark)) at = bytes.indexOf(CR, at + 1);
      if (at < 0) at = bytes.length;
      if (at) yield bytes.subarray(0, at);
      if (bytes.length - at >= mark.length) {
        this.#pending = bytes.subarray(at + mark.length);
        return;
      }
      const undecided = bytes.slice(at);
      const next = await this.#source.next();
      if (next.done) malformed('it ends before its closing boundary');
      this.#pending = undecided.length ? concat([undecided, next.value]) : next.value;
    }
  }

  async text(mark: Bytes): Promise<string> {
    const text = new Spool(MAX_FORM_FIELDS);
    this.#spend(mark.length);
    for await (const block of this.until(mark)) {
      this.#spend(block.length);
      text.add(block);
    }
    return fromUtf8(text.bytes) ?? malformed('a field is not UTF-8');
  }

  /** Whatever is left, so that a body that breaks off is noticed. */
  async rest(): Promise<Bytes> {
    const rest = new Spool(MAX_FORM_FIELDS);
    this.#allowance = MAX_FORM_FIELDS;
    for (let block = this.#pending; ; ) {
      this.#spend(block.length);
      rest.add(block);
      const next = await this.#source.next();
      if (next.done) return rest.bytes;
      block = next.value;
    }
  }

  #spend(bytes: number): void {
    this.#allowance -= bytes;
    if (this.#allowance < 0)
      malformed(`it takes one file, last, and ${MAX_FORM_FIELDS} bytes of other fields`);
  }
}

// Browsers leave a backslash as it is, so `\"` is an escaped quote only where the value cannot end.
const PARAMETER = /;\s*([\w*-]+)=(?:"((?:\\"(?!\s*(?:;|$))|[^"])*)"|([^;\s]*))/g;

function parameter(header: string, name: string): string | undefined {
  for (const [, found, quoted, bare] of header.matchAll(PARAMETER)) {
    if (found?.toLowerCase() === name) return quoted?.replaceAll('\\"', '"') ?? bare;
  }
  return undefined;
}

interface Part {
  name: string;
  fileName: string;
  type: string | undefined;
}

/** Reads from the end of a boundary to the start of its part's content. Undefined after the last. */
async function nextPart(scanner: Scanner): Promise<Part | undefined> {
  const ending = (await scanner.text(CRLF)).trim();
  if (ending === '--') return undefined;
  if (ending) malformed('its boundary also stands inside a part');
  const headers = new Map<string, string>();
  for (let line = await scanner.text(CRLF); line; line = await scanner.text(CRLF)) {
    const [name, value = ''] = splitOnce(line, ':');
    headers.set(name.toLowerCase(), value.trim());
  }
  // Such a part would be stored still encoded.
  if (!/^(binary|[78]bit)$/i.test(headers.get('content-transfer-encoding') ?? 'binary'))
    malformed('a part has a Content-Transfer-Encoding');
  const disposition = headers.get('content-disposition') ?? '';
  return {
    name: parameter(disposition, 'name')?.toLowerCase() ?? malformed('a part has no name'),
    // Old browsers send the whole path, and all escape a quote.
    fileName: (parameter(disposition, 'filename') ?? '').replace(/^.*[/\\]/s, '').replaceAll('%22', '"'),
    type: headers.get('content-type'),
  };
}

/** Fields after the file, such as a submit button, have no effect. A further file would be lost, so it is refused. */
async function checkTail(tail: Bytes, delimiter: Bytes): Promise<void> {
  // The last boundary need not end its line.
  const scanner = new Scanner(blocksOf(CRLF), tail);
  for (let part = await nextPart(scanner); part; part = await nextPart(scanner)) {
    if (part.name === 'file' || part.fileName) fail('InvalidArgument', 'A form takes exactly one file.');
    await scanner.text(delimiter);
  }
}

/** Only fields, and only so many bytes of them, can follow the file. So most of a long file is known to be one. */
const fileBounds = (fileAndTail: number): SizeBounds => ({
  least: Math.max(0, fileAndTail - MAX_FORM_FIELDS),
  most: Math.max(0, fileAndTail),
});

export const isForm = (contentType: string | undefined): contentType is string =>
  /^multipart\/form-data\s*(;|$)/i.test(contentType ?? '');

/** Reads the fields, and stops at the first byte of the file. `length` is that of the whole form. */
export async function readForm(blocks: Blocks, contentType: string, length?: number): Promise<Form> {
  const boundary = parameter(contentType, 'boundary');
  if (!boundary || boundary.length > 70)
    return malformed('Content-Type needs a boundary of 1 to 70 characters');
  const delimiter = utf8(`\r\n--${boundary}`);
  // The first boundary has no line break before it; this gives it one.
  const scanner = new Scanner(blocks, CRLF);
  async function* content(): Blocks {
    yield* scanner.until(delimiter);
    await checkTail(await scanner.rest(), delimiter);
  }
  const fields = new Map<string, string>();
  await scanner.text(delimiter);
  for (let part = await nextPart(scanner); part; part = await nextPart(scanner)) {
    const { name, fileName, type } = part;
    if (name === 'file') {
      const headSize = scanner.spent - CRLF.length;
      const bounds = length === undefined ? undefined : fileBounds(length - headSize - delimiter.length);
      return { fields, headSize, file: { name: fileName, type, blocks: content(), bounds } };
    }
    if (fields.has(name)) fail('InvalidArgument', `The form has the field ${quote(name)} twice.`);
    fields.set(name, await scanner.text(delimiter));
  }
  return fail('InvalidArgument', 'The form has no field named "file".');
}
