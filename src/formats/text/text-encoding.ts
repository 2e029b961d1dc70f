import { isUtf8 } from 'node:buffer';
import type Iconv from 'iconv-lite';
import { RowError, UsageError } from '../../support/errors.js';
import { requireDependency } from '../../support/installation.js';
import { show } from '../../support/text.js';
import { countLineBreaks } from './line-breaks.js';

export const UTF8 = 'utf-8';
export const WESTERN = 'windows-1252';

const MARKS: [encoding: string, mark: number[]][] = [
  [UTF8, [0xef, 0xbb, 0xbf]],
  ['utf-32le', [0xff, 0xfe, 0, 0]],
  ['utf-32be', [0, 0, 0xfe, 0xff]],
  ['utf-16le', [0xff, 0xfe]],
  ['utf-16be', [0xfe, 0xff]],
];

const ENCODING_HINT =
  'Name the encoding with --encoding, such as windows-1252, windows-1250, windows-1251, macintosh, cp850, shift_jis or gbk.';

/**
 * What text in another code page looks like when read as Windows-1252: bytes that it leaves undefined, runs
 * of accented characters, signs in the middle of words, and the letters that Mac and DOS vowels turn into.
 */
const NOT_WESTERN =
  /\ufffd|[^\0-\x7f\xa0]{4}|[a-z][‚ƒ„†‡ˆ‰‹›˜¡-©«¬¯±³¸¹¼-¿ŠŽŒŸ”][a-z]|[a-z][‚ƒ„ˆ˜ŠŽŒŸ¢¤¹¿]|[A-Z][‚ƒ„ˆ˜][a-z]|(?<![a-z])[A-Z]?[^\0-\xbf]{3}|[À-ÿ]{3}/;

function iconv(): typeof Iconv {
  return requireDependency('iconv-lite') as typeof Iconv;
}

/** The encoding that the first bytes declare, with a byte-order mark or with the zero bytes of UTF-16. */
export function markedEncoding(head: Buffer): { encoding: string; markLength: number } | undefined {
  const found = MARKS.find(([, mark]) => mark.every((byte, index) => head[index] === byte));
  if (found) return { encoding: found[0], markLength: found[1].length };
  const sample = head.subarray(0, 4096);
  const [even, odd] = [0, 1].map((parity) => sample.filter((byte, index) => byte === 0 && index % 2 === parity).length);
  if (sample.length < 4 || Math.max(even, odd) < sample.length / 6 || Math.min(even, odd) > Math.max(even, odd) / 4)
    return undefined;
  return { encoding: odd > even ? 'utf-16le' : 'utf-16be', markLength: 0 };
}

export function checkEncodingName(encoding: string | undefined): string | undefined {
  if (encoding === undefined) return undefined;
  if (/^utf-?8(-sig)?$/i.test(encoding)) return UTF8;
  if (!iconv().encodingExists(encoding))
    throw new UsageError(`there is no encoding ${show(encoding)}`, { hint: ENCODING_HINT });
  return encoding;
}

/** Decodes a file piece by piece, and refuses, naming the line, where that would lose or garble characters. */
export class StrictDecoder {
  private readonly decoder: { write(bytes: Buffer): string; end(): string | undefined };
  private line = 1;

  /** `isGuess` means that the file is not UTF-8 and nothing says what it is. */
  constructor(
    private readonly encoding: string,
    private readonly label: string,
    private readonly isGuess: boolean,
  ) {
    const unicode =
      /^utf-?(8|16[lb]e)$/i.test(encoding) && new TextDecoder(encoding.replace(/^utf-?/i, 'utf-'), { ignoreBOM: true });
    this.decoder = unicode
      ? { write: (bytes) => unicode.decode(bytes, { stream: true }), end: () => unicode.decode() }
      : iconv().getDecoder(encoding);
    this.validator = unicode ? new TextDecoder(unicode.encoding, { fatal: true }) : undefined;
  }

  /** Tells a replacement character that is in the file from one that stands for bad bytes. */
  private readonly validator: InstanceType<typeof TextDecoder> | undefined;

  /** Call it without bytes at the end. */
  decode(bytes?: Buffer): string {
    const text = bytes ? this.decoder.write(bytes) : (this.decoder.end() ?? '');
    const fault = this.isGuess ? guessFault(text, bytes) : this.isValid(bytes) ? -1 : text.indexOf('\ufffd');
    if (fault >= 0) {
      const line = this.line + countLineBreaks(text, 0, fault);
      const near = show(text.slice(Math.max(0, fault - 12), fault + 12));
      const problem = this.isGuess
        ? `is not UTF-8, and does not look like ${WESTERN} either`
        : `is not valid ${this.encoding}`;
      throw new RowError(`${this.label}:${line}: the text near ${near} ${problem}`, { hint: ENCODING_HINT });
    }
    this.line += countLineBreaks(text, 0, text.length);
    return text;
  }

  private isValid(bytes: Buffer | undefined): boolean {
    try {
      return this.validator?.decode(bytes, { stream: bytes !== undefined }) !== undefined;
    } catch {
      return false;
    }
  }
}

function guessFault(text: string, bytes: Buffer | undefined): number {
  // A line of real UTF-8 shows a file of mixed encodings, which no single one reads correctly.
  for (const match of bytes?.toString('latin1').matchAll(/[\xc2-\xc5][\x80-\xbf]|\xe2[\x80-\xbf]{2}/g) ?? []) {
    if (isUtf8(Buffer.from(match[0], 'latin1'))) return match.index;
  }
  return text.search(NOT_WESTERN);
}

/** Decodes a whole small file. */
export function decodeText(bytes: Buffer, label: string, given: string | undefined, onGuess: () => void): string {
  const marked = markedEncoding(bytes);
  const content = bytes.subarray(marked?.markLength ?? 0);
  const declared = marked?.markLength ? marked.encoding : (given ?? marked?.encoding);
  if ((declared ?? UTF8) === UTF8 && isUtf8(content)) return content.toString();
  const decoder = new StrictDecoder(declared ?? WESTERN, label, declared === undefined);
  const text = decoder.decode(content) + decoder.decode();
  if (declared === undefined) onGuess();
  return text;
}
