/** The one place where text files are decoded. Everything after it sees UTF-8. */
import { isUtf8 } from 'node:buffer';
import type { TextSpan } from '../../formats/text/record-scanner.js';
import { checkEncodingName, markedEncoding, StrictDecoder, UTF8, WESTERN } from '../../formats/text/text-encoding.js';
import { readChunks, readUpTo, sizeOf, writeWith } from '../../storage/files.js';
import { displayPath } from '../../storage/paths.js';
import { lastCharacterStart } from '../../support/bytes.js';
import { TfshardError } from '../../support/errors.js';
import { KIB } from '../../support/numbers.js';
import type { InputFile } from '../files/listing.js';
import { type CutContext, unpackedPath } from '../files/reader.js';

export interface TextOptions {
  /** Needed only for a legacy code page other than Windows-1252. */
  encoding?: string;
}

/** How much of a file is checked for being UTF-8 before its survey checks the rest. */
const CHECKED_BYTES = 256 * KIB;

const DOS_END_OF_FILE = 0x1a;
/** How `.xlsx` and `.xls` files start. */
const SPREADSHEET_SIGNATURES = ['504b0304', 'd0cf11e0'];

/** `isNotUtf8` is set once a survey has found that out. */
export async function openTextFile(
  file: InputFile,
  context: CutContext<TextOptions>,
  isNotUtf8: boolean,
): Promise<TextSpan> {
  const { options } = context;
  const label = displayPath(file.path);
  let path = await unpackedPath(file, context);
  const head = await readUpTo(path, 0, 4 * KIB);
  if (SPREADSHEET_SIGNATURES.includes(head.toString('hex', 0, 4))) {
    throw new TfshardError(`${label} is a spreadsheet or a zip archive, not text`, {
      hint: 'Give it its true ending, .xlsx or .zip, or save it as CSV.',
    });
  }
  const marked = markedEncoding(head);
  const declared = marked?.markLength ? marked.encoding : (checkEncodingName(options.encoding) ?? marked?.encoding);
  let start = marked?.markLength ?? 0;
  if ((declared ?? UTF8) !== UTF8 || isNotUtf8 || !(await startsAsUtf8(path, CHECKED_BYTES))) {
    path = await transcode(
      path,
      start,
      new StrictDecoder(declared ?? WESTERN, label, declared === undefined),
      context.scratchPath(),
    );
    start = 0;
    if (declared === undefined)
      context.warn(`${label} is not UTF-8, and is read as ${WESTERN}; give --encoding if it is something else`);
  }
  const size = await sizeOf(path);
  const tail = await readUpTo(path, Math.max(0, size - 2), 2);
  return { path, label, start, end: tail[1] === DOS_END_OF_FILE && tail[0] === 10 ? size - 1 : size, firstLine: 1 };
}

export async function startsAsUtf8(path: string, length: number): Promise<boolean> {
  const head = await readUpTo(path, 0, Math.min(length, await sizeOf(path)));
  return isUtf8(head.length < length ? head : head.subarray(0, lastCharacterStart(head)));
}

async function transcode(path: string, markLength: number, decoder: StrictDecoder, copy: string): Promise<string> {
  await writeWith(copy, async (writer) => {
    let skip = markLength;
    for await (const chunk of readChunks(path)) {
      await writer.write(Buffer.from(decoder.decode(chunk.subarray(skip))));
      skip = 0;
    }
    await writer.write(Buffer.from(decoder.decode()));
  });
  return copy;
}
