import { TfshardError } from '../../support/errors.js';
import { BACKSLASH, LINE_FEED, QUOTE, RETURN, SPACE, TAB } from '../text/byte-search.js';
import { LineScanner, RecordScanner } from '../text/record-scanner.js';
import { CLOSE_LIST, CLOSE_OBJECT, COMMA_BYTE, OPEN_LIST, OPEN_OBJECT } from './tape.js';

/** JSON Lines: every line that is not blank is a record. */
export class JsonLineScanner extends LineScanner {
  protected override isRecord(start: number, end: number): boolean {
    for (let at = start; at < end; at++) if (this.bytes[at] !== SPACE && this.bytes[at] !== TAB) return true;
    return false;
  }
}

/** `values` is JSON texts one after another; the other states are places in one top-level array. */
export type JsonPlace = 'values' | 'beforeArray' | 'firstItem' | 'afterItem' | 'afterComma' | 'afterArray';

/** Finds the items of a top-level array, or values that follow each other, by their brackets alone. */
export class JsonValueScanner extends RecordScanner {
  private lineBreaks = 0;

  constructor(
    private place: JsonPlace,
    private readonly label: string,
  ) {
    super();
  }

  override finish(): void {
    if (this.place !== 'values' && this.place !== 'afterArray')
      throw this.broken('the file ends before the array does');
  }

  protected step(): boolean {
    const [byte, { place }] = [this.bytes[this.position], this];
    if (byte === LINE_FEED || byte === RETURN) return this.endLine(this.position);
    if (byte !== SPACE && byte !== TAB) {
      const character = String.fromCharCode(byte);
      if (character === '[' && place === 'beforeArray') this.place = 'firstItem';
      else if (character === ']' && (place === 'firstItem' || place === 'afterItem')) this.place = 'afterArray';
      else if (character === ',' && place === 'afterItem') this.place = 'afterComma';
      else if (place === 'afterArray') throw this.broken('there is more after the array');
      else if (place === 'afterItem') throw this.broken('a comma or "]" is missing');
      else if (',]}'.includes(character)) throw this.broken(`a value is missing before "${character}"`);
      else return this.takeValue();
    }
    this.position++;
    return true;
  }

  private takeValue(): boolean {
    const end = this.valueEnd();
    if (end < 0) {
      if (this.isLast) throw this.broken('the value that starts here never ends');
      return false;
    }
    this.addRecord(this.position, end, this.nextLine);
    this.position = end;
    this.nextLine += this.lineBreaks;
    if (this.place !== 'values') this.place = 'afterItem';
    return true;
  }

  private valueEnd(): number {
    const { bytes, length, position } = this;
    let [depth, isInString] = [0, false];
    this.lineBreaks = 0;
    for (let at = position; at < length; at++) {
      const byte = bytes[at];
      if (byte === QUOTE) {
        isInString = !isInString;
        if (!isInString && depth === 0) return at + 1;
      } else if (isInString) {
        if (byte === BACKSLASH) at++;
      } else if (byte === OPEN_OBJECT || byte === OPEN_LIST) {
        depth++;
      } else if (depth === 0) {
        if (at > position && (byte <= SPACE || byte === COMMA_BYTE || byte === CLOSE_LIST || byte === CLOSE_OBJECT))
          return at;
      } else if ((byte === CLOSE_OBJECT || byte === CLOSE_LIST) && --depth === 0) {
        return at + 1;
      }
      if (byte === LINE_FEED || (byte === RETURN && bytes[at + 1] !== LINE_FEED)) this.lineBreaks++;
    }
    return depth === 0 && !isInString && this.isLast ? length : -1;
  }

  private broken(fault: string): TfshardError {
    return new TfshardError(`${this.label}:${this.nextLine}: broken JSON: ${fault}`);
  }
}
