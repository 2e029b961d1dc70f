import { isAscii } from 'node:buffer';
import { readExactly, readSizeFor } from '../../storage/files.js';
import { lastCharacterStart } from '../../support/bytes.js';
import { limit, limitError } from '../../support/limits.js';
import { KIB } from '../../support/numbers.js';

/** Small enough for V8 to allocate a window's text among its short-lived objects. */
const WINDOW_BYTES = 96 * KIB;

/** Steps through the records of a text file, a window at a time. The same cursor cuts a file into parts and reads them. */
export abstract class RecordCursor {
  text = '';
  /** No text follows this window. */
  isLast = false;
  /** Where the next record is looked for. */
  position = 0;
  /** The current record is `text[start, end)`, and starts on `line`. */
  start = 0;
  end = 0;
  line = 0;
  /** The line that `position` lies on. */
  nextLine = 1;

  load(text: string, isLast: boolean): void {
    this.text = text;
    this.isLast = isLast;
    this.position = 0;
  }

  /** Moves to the next record. False means that no further record is complete in this window. */
  abstract next(): boolean;

  /** Called at the end of the file, to object to what is left open. */
  finish(): void {}

  recordText(): string {
    return this.text.slice(this.start, this.end);
  }
}

/** A stretch of a UTF-8 file that starts and ends between records. */
export interface TextSpan {
  path: string;
  /** The file as messages name it. `path` may be a converted copy. */
  label: string;
  start: number;
  end: number;
  firstLine: number;
}

/**
 * Loads the cursor with one window after another, and yields each window's offset for the caller to step
 * through its records. With `latin1`, positions in the text are byte offsets.
 */
export async function* recordWindows(
  span: TextSpan,
  cursor: RecordCursor,
  encoding: 'utf8' | 'latin1',
): AsyncGenerator<number> {
  const maxLength = limit('RECORD_BYTES');
  const windowBytes = readSizeFor(span.path, WINDOW_BYTES);
  let leftover: Buffer = Buffer.alloc(0);
  cursor.nextLine = span.firstLine;
  for (let offset = span.start; offset < span.end;) {
    // Doubling keeps the rescanning of a very long record linear.
    const end = Math.min(
      span.end,
      offset + Math.min(Math.max(windowBytes, leftover.length), maxLength + 8 - leftover.length),
    );
    const bytes = Buffer.allocUnsafe(leftover.length + end - offset);
    await readExactly(span.path, bytes.subarray(leftover.copy(bytes)), offset);
    const isLast = end === span.end;
    const isSingleByte = encoding === 'latin1' || isAscii(bytes);
    const whole = isSingleByte || isLast ? bytes.length : lastCharacterStart(bytes);
    cursor.load(bytes.toString(isSingleByte ? 'latin1' : 'utf8', 0, whole), isLast);
    yield offset - leftover.length;
    leftover = bytes.subarray(
      isSingleByte ? cursor.position : whole - Buffer.byteLength(cursor.text.slice(cursor.position)),
    );
    offset = end;
    if (leftover.length > maxLength + 6)
      throw limitError('RECORD_BYTES', `${span.label}:${cursor.nextLine}: the size of the record`);
  }
}

export function countLineBreaks(text: string, start: number, end: number): number {
  let count = 0;
  for (let at = start; at < end; at++) {
    const code = text.charCodeAt(at);
    if (code === 10 || (code === 13 && text.charCodeAt(at + 1) !== 10)) count++;
  }
  return count;
}
