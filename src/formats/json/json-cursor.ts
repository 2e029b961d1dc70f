import { TfshardError } from '../../support/errors.js';
import { LineCursor } from '../csv/scanner.js';
import { countLineBreaks, RecordCursor } from '../text/record-cursor.js';

/** JSON Lines: every line that is not blank is a record. */
export class JsonLineCursor extends LineCursor {
  override next(): boolean {
    while (super.next()) {
      if (this.text.charCodeAt(this.start) > 32 || /[^ \t]/.test(this.recordText())) return true;
    }
    return false;
  }
}

/** `values` is JSON texts one after another; the other states are places in one top-level array. */
export type JsonPlace = 'values' | 'beforeArray' | 'firstItem' | 'afterItem' | 'afterComma' | 'afterArray';

/** Finds the items of a top-level array, or values that follow each other, by their brackets alone. */
export class JsonValueCursor extends RecordCursor {
  constructor(
    private place: JsonPlace,
    private readonly label: string,
  ) {
    super();
  }

  next(): boolean {
    const { text } = this;
    for (; this.position < text.length; this.position++) {
      const character = text[this.position];
      if (character === '\r' && this.position === text.length - 1 && !this.isLast) return false;
      if (' \t\r\n'.includes(character)) this.nextLine += countLineBreaks(text, this.position, this.position + 1);
      else if (character === '[' && this.place === 'beforeArray') this.place = 'firstItem';
      else if (character === ']' && (this.place === 'firstItem' || this.place === 'afterItem'))
        this.place = 'afterArray';
      else if (character === ',' && this.place === 'afterItem') this.place = 'afterComma';
      else if (this.place === 'afterArray') throw this.broken('there is more after the array');
      else if (this.place === 'afterItem') throw this.broken('a comma or "]" is missing');
      else if (',]}'.includes(character)) throw this.broken(`a value is missing before "${character}"`);
      else return this.takeValue();
    }
    return false;
  }

  override finish(): void {
    if (this.place !== 'values' && this.place !== 'afterArray')
      throw this.broken('the file ends before the array does');
  }

  private takeValue(): boolean {
    const end = this.valueEnd();
    if (end < 0) {
      if (this.isLast) throw this.broken('the value that starts here never ends');
      return false;
    }
    this.start = this.position;
    this.position = this.end = end;
    this.line = this.nextLine;
    this.nextLine += countLineBreaks(this.text, this.start, end);
    if (this.place !== 'values') this.place = 'afterItem';
    return true;
  }

  private valueEnd(): number {
    const { text, position } = this;
    let depth = 0;
    for (let at = position; at < text.length; at++) {
      const code = text.charCodeAt(at);
      if (code === 34) {
        for (at++; at < text.length && text.charCodeAt(at) !== 34; at++) if (text.charCodeAt(at) === 92) at++;
        if (at >= text.length) return -1;
        if (depth === 0) return at + 1;
      } else if (code === 123 || code === 91) {
        depth++;
      } else if (depth === 0) {
        if (at > position && (code <= 32 || code === 44 || code === 93 || code === 125)) return at;
      } else if ((code === 125 || code === 93) && --depth === 0) {
        return at + 1;
      }
    }
    return depth === 0 && this.isLast ? text.length : -1;
  }

  private broken(fault: string): TfshardError {
    return new TfshardError(`${this.label}:${this.nextLine}: broken JSON: ${fault}`);
  }
}
