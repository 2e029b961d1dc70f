import { TfshardError } from '../../support/errors.js';
import { BACKSLASH, LINE_FEED, QUOTE, RETURN, SPACE, TAB } from '../text/byte-search.js';
import { LineScanner, RecordScanner } from '../text/record-scanner.js';
import { CLOSE_LIST, CLOSE_OBJECT, COLON, COMMA_BYTE, OPEN_LIST, OPEN_OBJECT } from './tape.js';

export const CUT_OFF_HINT = 'Check that it was downloaded in full.';

/** JSON Lines: every line that is not blank is a record. */
export class JsonLineScanner extends LineScanner {
  protected override isRecord(start: number, end: number): boolean {
    for (let at = start; at < end; at++) if (this.bytes[at] !== SPACE && this.bytes[at] !== TAB) return true;
    return false;
  }
}

/** `values` is JSON texts one after another; the other states are places in one top-level array. */
export type JsonPlace = 'values' | 'beforeArray' | 'firstItem' | 'afterItem' | 'afterComma' | 'afterArray';

const isSeparator = (byte: number): boolean => byte === COMMA_BYTE || [SPACE, TAB, LINE_FEED, RETURN].includes(byte);

/** Finds the items of a top-level array, or values that follow each other, by their brackets alone. */
export class JsonValueScanner extends RecordScanner {
  protected lineBreaks = 0;
  protected readonly brackets: string = '[]';

  constructor(
    public place: JsonPlace,
    private readonly label: string,
  ) {
    super();
  }

  override finish(): void {
    if (this.place !== 'values' && this.place !== 'afterArray')
      throw this.broken('the file ends before the array does');
  }

  /** Having reached `stop`, it goes on to where the next value starts, as a part that starts later would guess. */
  override scan(stop = Infinity, most?: number): boolean {
    const isFound = super.scan(stop, most);
    while (
      this.position >= stop &&
      this.position < this.length &&
      isSeparator(this.bytes[this.position]) &&
      this.step()
    );
    return isFound;
  }

  /** Scans the window as if a row started at `position`. An object in a row's own list shows itself where that list ends. */
  override startsRowAt(position: number): boolean {
    const { bytes, place } = this;
    if (bytes[position] !== OPEN_OBJECT) return false;
    let before = position - 1;
    while (before > 0 && bytes[before] <= SPACE) before--;
    if (bytes[before] > SPACE && bytes[before] !== (place === 'values' ? CLOSE_OBJECT : COMMA_BYTE)) return false;
    this.position = position;
    try {
      return this.scan() && (this.place !== 'afterArray' || this.isLast);
    } catch (error) {
      if (error instanceof TfshardError) return false;
      throw error;
    } finally {
      this.place = place;
    }
  }

  protected step(): boolean {
    const [byte, { place }] = [this.bytes[this.position], this];
    if (byte === LINE_FEED || byte === RETURN) return this.endLine(this.position);
    if (byte !== SPACE && byte !== TAB) {
      const character = String.fromCharCode(byte);
      if (character === this.brackets[0] && place === 'beforeArray') this.place = 'firstItem';
      else if (character === this.brackets[1] && (place === 'firstItem' || place === 'afterItem'))
        this.place = 'afterArray';
      else if (character === ',' && place === 'afterItem') this.place = 'afterComma';
      else if (place === 'afterArray') throw this.broken('there is more after the array');
      else if (place === 'afterItem') throw this.broken(`a comma or "${this.brackets[1]}" is missing`);
      else if (',]}'.includes(character)) throw this.broken(`a value is missing before "${character}"`);
      else return this.takeValue();
    }
    this.position++;
    return true;
  }

  private takeValue(): boolean {
    this.lineBreaks = 0;
    const end = this.valueEnd(this.position);
    if (end < 0) {
      if (this.isLast) throw this.broken('the value that starts here never ends', CUT_OFF_HINT);
      return false;
    }
    this.addRecord(this.position, end, this.nextLine);
    this.position = end;
    this.nextLine += this.lineBreaks;
    if (this.place !== 'values') this.place = 'afterItem';
    return true;
  }

  /** Returns -1 if the value does not end in this window. */
  protected valueEnd(position: number): number {
    const { bytes, length } = this;
    let [depth, isInString] = [0, false];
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

  protected broken(fault: string, hint?: string): TfshardError {
    return new TfshardError(`${this.label}:${this.nextLine}: broken JSON: ${fault}`, { hint });
  }
}

/** Finds the members of one object. A record is a key with its value. */
export class JsonMemberScanner extends JsonValueScanner {
  protected override readonly brackets = '{}';

  constructor(label: string) {
    super('beforeArray', label);
  }

  /** The place after the key's closing quote. */
  keyEnd(record: number): number {
    return super.valueEnd(this.starts[record]);
  }

  valueStart(record: number): number {
    return this.afterSpaces(this.afterSpaces(this.keyEnd(record)) + 1);
  }

  protected override valueEnd(position: number): number {
    if (this.bytes[position] !== QUOTE) throw this.broken('a key in double quotes is missing');
    const keyEnd = super.valueEnd(position);
    const colon = keyEnd < 0 ? this.length : this.afterSpaces(keyEnd);
    if (colon >= this.length) return -1;
    if (this.bytes[colon] !== COLON) throw this.broken('a ":" is missing');
    return super.valueEnd(this.afterSpaces(colon + 1));
  }

  private afterSpaces(at: number): number {
    for (const { bytes } = this; at < this.length && bytes[at] <= SPACE; at++)
      if (bytes[at] === LINE_FEED || (bytes[at] === RETURN && bytes[at + 1] !== LINE_FEED)) this.lineBreaks++;
    return at;
  }
}
