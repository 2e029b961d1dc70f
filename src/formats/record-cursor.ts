import { StringDecoder } from 'node:string_decoder';
import { readRange } from '../storage/files.js';
import { limit, limitError } from '../support/limits.js';
import { KIB } from '../support/numbers.js';

const WINDOW_BYTES = 256 * KIB;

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
export async function* recordWindows(span: TextSpan, cursor: RecordCursor, encoding: 'utf8' | 'latin1'): AsyncGenerator<number> {
  const decoder = new StringDecoder(encoding);
  const maxLength = limit('RECORD_BYTES');
  let leftover = '';
  cursor.nextLine = span.firstLine;
  for (let offset = span.start; offset < span.end; ) {
    // Doubling keeps the rescanning of a very long record linear.
    const end = Math.min(span.end, offset + Math.min(Math.max(WINDOW_BYTES, leftover.length), maxLength + 4 - leftover.length));
    const bytes = await readRange(span.path, offset, end);
    cursor.load(leftover === '' ? decoder.write(bytes) : [leftover, decoder.write(bytes)].join(''), end === span.end);
    yield offset - leftover.length;
    leftover = cursor.text.slice(cursor.position);
    offset = end;
    if (leftover.length > maxLength + 2) throw limitError('RECORD_BYTES', `${span.label}:${cursor.nextLine}: the size of the record`);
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
