/** The one place where text files are decoded and cut. Everything after it sees UTF-8. */
import { isUtf8 } from 'node:buffer';
import { recordWindows, type RecordCursor, type TextSpan } from '../../formats/text/record-cursor.js';
import { checkEncodingName, markedEncoding, StrictDecoder, UTF8, WESTERN } from '../../formats/text/text-encoding.js';
import { readChunks, readUpTo, sizeOf, writeWith } from '../../storage/files.js';
import { displayPath } from '../../storage/paths.js';
import { lastCharacterStart } from '../../support/bytes.js';
import { TfshardError } from '../../support/errors.js';
import { KIB } from '../../support/numbers.js';
import { unpackedPath } from '../files/file-origin.js';
import type { InputFile } from '../files/listing.js';
import { partBytesFor, type Part, type CutContext } from '../origin.js';

export interface TextOptions {
  /** Needed only for a legacy code page other than Windows-1252. */
  encoding?: string;
}

export interface TextPart extends TextSpan {
  firstRow: number;
}

const DOS_END_OF_FILE = 0x1a;
/** How `.xlsx` and `.xls` files start. */
const SPREADSHEET_SIGNATURES = ['504b0304', 'd0cf11e0'];

export async function openTextFile(file: InputFile, options: TextOptions, context: CutContext): Promise<TextSpan> {
  const label = displayPath(file.path);
  let path = await unpackedPath(file, context);
  const head = await readUpTo(path, 0, 4 * KIB);
  if (SPREADSHEET_SIGNATURES.includes(head.toString('hex', 0, 4))) {
    throw new TfshardError(`${label} is a spreadsheet or a zip archive, not text`, {
      hint: 'Save it as CSV, or unpack it.',
    });
  }
  const marked = markedEncoding(head);
  const declared = marked?.markLength ? marked.encoding : (checkEncodingName(options.encoding) ?? marked?.encoding);
  let start = marked?.markLength ?? 0;
  if ((declared ?? UTF8) !== UTF8 || !(await isUtf8File(path))) {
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

/** Cuts between records, and counts them, so that a row's number does not depend on the cuts. */
export async function cutText(span: TextSpan, cursor: RecordCursor, totalBytes: number): Promise<Part<TextPart>[]> {
  const partBytes = partBytesFor(Math.max(totalBytes, span.end));
  const parts: Part<TextPart>[] = [];
  let next: TextPart = { ...span, firstRow: 0 };
  let [rows, end] = [0, span.start];
  const closePart = (): void => {
    parts.push({ spec: { ...next, end }, bytes: end - next.start });
    next = { ...span, start: end, firstLine: cursor.nextLine, firstRow: rows };
  };
  for await (const offset of recordWindows(span, cursor, 'latin1')) {
    while (cursor.next()) {
      rows++;
      end = offset + cursor.position;
      if (end - next.start >= partBytes) closePart();
    }
  }
  cursor.finish();
  if (end > next.start) closePart();
  return parts;
}

async function isUtf8File(path: string): Promise<boolean> {
  let carried: Buffer = Buffer.alloc(0);
  for await (const chunk of readChunks(path)) {
    const bytes = carried.length > 0 ? Buffer.concat([carried, chunk]) : chunk;
    const cut = lastCharacterStart(bytes);
    if (!isUtf8(bytes.subarray(0, cut))) return false;
    carried = bytes.subarray(cut);
  }
  return isUtf8(carried);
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
