// Keys may hold control characters, and SDKs put them in a batch delete, though XML 1.0 has no way to write them.
// They pass through the parser as an escape character and a letter.

const ESCAPE = 0xe000;
// biome-ignore lint/suspicious/noControlCharactersInRegex: these are what XML cannot hold
const RAW = /[\x01-\x08\x0b\x0c\x0e-\x1f\ue000]/g;
const REFERENCE_OR_CDATA = /<!\[CDATA\[.*?(?:\]\]>|$)|&#(x[0-9a-f]{1,6}|\d{1,7});/gis;

const escaped = (code: number): string => String.fromCharCode(ESCAPE, code === ESCAPE ? 0x60 : 0x60 + code);

export const hideControls = (xml: string): string =>
  xml
    .replace(RAW, (char) => escaped(char.charCodeAt(0)))
    .replace(REFERENCE_OR_CDATA, (whole, digits: string | undefined) => {
      const code = Number(`0${digits}`);
      return code <= ESCAPE && String.fromCharCode(code).search(RAW) === 0 ? escaped(code) : whole;
    });

export const restoreControls = (text: string): string =>
  text.replace(/\ue000(.)/gs, (_, letter: string) =>
    String.fromCharCode(letter.charCodeAt(0) - 0x60 || ESCAPE),
  );
