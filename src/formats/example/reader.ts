import { ByteSink, strictUtf8, viewOf } from '../../support/bytes.js';
import { RowError } from '../../support/errors.js';
import { narrowInteger, type Integer } from '../../support/numbers.js';
import { show } from '../../support/text.js';
import { FIELD_1, FIELD_2, LIST_TAGS, type ListType } from './writer.js';

const NO_BYTES: Buffer = Buffer.alloc(0);
const NO_VIEW = viewOf(NO_BYTES);
const LIST_TYPES = new Map(Object.entries(LIST_TAGS).map(([type, tag]) => [tag, type as ListType]));

function malformed(): RowError {
  return new RowError('the record is not a well-formed tf.Example');
}

/** A position in protobuf bytes. */
class WireCursor {
  bytes = NO_BYTES;
  view = NO_VIEW;
  at = 0;
  end = 0;

  /** Reads a tag or a length, and checks that it lies before `end`. */
  smallVarint(end: number): number {
    let byte = this.bytes[this.at++];
    let value = byte & 0x7f;
    for (let scale = 128; byte > 0x7f && scale < 2 ** 64; scale *= 128) {
      byte = this.bytes[this.at++];
      value += (byte & 0x7f) * scale;
    }
    if (this.at > end || byte > 0x7f) throw malformed();
    return value;
  }

  /** Reads a length, and returns where the field's content ends. */
  contentEnd(end: number): number {
    const length = this.smallVarint(end);
    if (this.at + length > end) throw malformed();
    return this.at + length;
  }

  skipField(tag: number, end: number): void {
    const wireType = tag & 7;
    if (wireType === 0) this.smallVarint(end);
    else if (wireType === 2) this.at = this.contentEnd(end);
    else if (wireType === 1 || wireType === 5) this.at += wireType === 1 ? 8 : 4;
    else throw malformed();
    if (this.at > end) throw malformed();
  }
}

/** Hands out the values of one named list of the current example, in order. */
export class ListReader extends WireCursor {
  isPresent = false;
  readonly nameBytes: Buffer;
  /** The list that followed this one in the last example, which is the best guess for the next. */
  successor: ListReader | undefined;

  constructor(
    readonly name: string,
    /** Undefined for a list that takes the type of whatever it finds. */
    readonly declaredType: ListType | undefined,
    public type: ListType | undefined = declaredType,
  ) {
    super();
    this.nameBytes = Buffer.from(name);
  }

  get hasMore(): boolean {
    return this.at < this.end;
  }

  nextInteger(): Integer {
    const { bytes, end } = this;
    if (this.at >= end) throw this.tooShort();
    let value = 0;
    // Seven bytes hold 49 bits, which a double adds up exactly.
    for (let at = this.at, scale = 1; at < end && scale < 2 ** 49; scale *= 128) {
      const byte = bytes[at++];
      value += (byte & 0x7f) * scale;
      if (byte < 0x80) {
        this.at = at;
        return value;
      }
    }
    return this.nextWideInteger();
  }

  nextFloat(): number {
    if (this.at + 4 > this.end) throw this.tooShort();
    this.at += 4;
    return this.view.getFloat32(this.at - 4, true);
  }

  /** Moves past the next byte string and returns where it starts in `bytes`; it ends at `at`. */
  nextSpan(): number {
    if (this.at >= this.end) throw this.tooShort();
    if (this.bytes[this.at++] !== FIELD_1) throw malformed();
    const end = this.contentEnd(this.end);
    const start = this.at;
    this.at = end;
    return start;
  }

  /** The result shares memory with the record. */
  nextBytes(): Buffer {
    const start = this.nextSpan();
    return this.bytes.subarray(start, this.at);
  }

  nextText(): string {
    const start = this.nextSpan();
    const text = strictUtf8(this.bytes, start, this.at);
    if (text === undefined) throw new RowError(`feature ${show(this.name)} is declared as text but is not UTF-8`);
    return text;
  }

  nextDouble(): number {
    const start = this.nextSpan();
    if (this.at - start !== 8) throw new RowError(`feature ${show(this.name)} does not hold the 8 bytes of a float64`);
    return this.view.getFloat64(start, true);
  }

  private nextWideInteger(): Integer {
    let low = 0;
    let high = 0;
    for (let shift = 0; shift < 70 && this.at < this.end; shift += 7) {
      const byte = this.bytes[this.at++];
      const bits = byte & 0x7f;
      if (shift < 32) low |= bits << shift;
      if (shift === 28) high = bits >> 4;
      else if (shift > 28) high |= bits << (shift - 32);
      if (byte > 0x7f) continue;
      if (Math.abs(high) < 2 ** 20) return high * 2 ** 32 + (low >>> 0);
      return narrowInteger((BigInt(high) << 32n) + BigInt(low >>> 0));
    }
    throw malformed();
  }

  private tooShort(): RowError {
    return new RowError(
      `feature ${show(this.name)} ${this.isPresent ? 'has fewer values than its shape needs' : 'is not in the record'}`,
    );
  }
}

/** Finds the named lists in serialized tf.Examples without copying them. */
export class ExampleReader extends WireCursor {
  readonly lists: ListReader[] = [];
  private readonly listsByName = new Map<string, ListReader>();
  private readonly head = new ListReader('', undefined);

  /** With `discovers`, lists that nobody declared are added as they are met; without, they are passed over. */
  constructor(private readonly discovers = false) {
    super();
  }

  declareList(name: string, type: ListType | undefined): ListReader {
    const list = new ListReader(name, type);
    this.lists.push(list);
    this.listsByName.set(name, list);
    return list;
  }

  /** Points every list at its values in this record. */
  load(bytes: Buffer, start: number, end: number): void {
    const { lists } = this;
    if (bytes !== this.bytes) {
      this.bytes = bytes;
      this.view = viewOf(bytes);
    }
    for (let index = 0; index < lists.length; index++) {
      const list = lists[index];
      list.isPresent = false;
      list.at = list.end = 0;
    }
    let previous = this.head;
    for (this.at = start; this.at < end;) {
      if (this.smallVarint(end) !== FIELD_1) {
        throw new RowError('the record is not a tf.Example', {
          hint: 'Other messages, such as tf.SequenceExample, cannot be read.',
        });
      }
      const featuresEnd = this.contentEnd(end);
      while (this.at < featuresEnd) {
        if (this.smallVarint(featuresEnd) !== FIELD_1) throw malformed();
        previous = this.readEntry(this.contentEnd(featuresEnd), previous);
      }
    }
  }

  /** Like `load`, for what `ExampleWriter.writeListsTo` wrote. */
  loadLists(bytes: Buffer, view: DataView, start: number, end: number): void {
    const { lists } = this;
    if (bytes !== this.bytes) {
      this.bytes = bytes;
      this.view = view;
      for (let index = 0; index < lists.length; index++) {
        lists[index].bytes = bytes;
        lists[index].view = view;
      }
    }
    this.at = start;
    for (let index = 0; index < lists.length; index++) {
      const list = lists[index];
      const mark = this.smallVarint(end);
      list.isPresent = mark > 0;
      list.at = this.at;
      list.end = this.at += mark > 0 ? mark - 1 : 0;
    }
  }

  private readEntry(end: number, previous: ListReader): ListReader {
    let nameStart = 0;
    let nameEnd = 0;
    let featureStart = 0;
    let featureEnd = 0;
    while (this.at < end) {
      const tag = this.smallVarint(end);
      if (tag === FIELD_1) {
        nameEnd = this.contentEnd(end);
        nameStart = this.at;
        this.at = nameEnd;
      } else if (tag === FIELD_2) {
        featureEnd = this.contentEnd(end);
        featureStart = this.at;
        this.at = featureEnd;
      } else {
        this.skipField(tag, end);
      }
    }
    const list = this.findList(nameStart, nameEnd, previous);
    if (list === undefined) return previous;
    list.isPresent = true;
    this.at = featureStart;
    if (featureStart < featureEnd) this.readFeature(list, featureEnd);
    this.at = end;
    return list;
  }

  private findList(start: number, end: number, previous: ListReader): ListReader | undefined {
    const { bytes } = this;
    const guess = previous.successor;
    if (guess !== undefined && guess.nameBytes.length === end - start) {
      const { nameBytes } = guess;
      let at = start;
      while (at < end && bytes[at] === nameBytes[at - start]) at++;
      if (at === end) return guess;
    }
    const name = bytes.toString('utf8', start, end);
    const list = this.listsByName.get(name) ?? (this.discovers ? this.declareList(name, undefined) : undefined);
    if (list) previous.successor = list;
    return list;
  }

  private readFeature(list: ListReader, featureEnd: number): void {
    const tag = this.smallVarint(featureEnd);
    const type = tag === 0x0a ? 'bytes' : tag === 0x1a ? 'int64' : LIST_TYPES.get(tag);
    const end = this.contentEnd(featureEnd);
    if (type === undefined || end !== featureEnd) throw malformed();
    if (this.at === end) return;
    if (list.declaredType === undefined) list.type = type;
    else if (type !== list.declaredType)
      throw new RowError(`feature ${show(list.name)} is stored as a ${type} list, not as a ${list.declaredType} list`);
    const start = this.at;
    if (type !== 'bytes' && !(this.bytes[this.at++] === FIELD_1 && this.contentEnd(end) === end)) {
      this.at = start;
      this.repack(list, end);
      return;
    }
    list.bytes = this.bytes;
    list.view = this.view;
    list.at = this.at;
    list.end = end;
  }

  /** Protobuf also allows numbers one to a field, or packed in several fields. */
  private repack(list: ListReader, end: number): void {
    const packed = new ByteSink(end - this.at);
    while (this.at < end) {
      const tag = this.smallVarint(end);
      if (tag !== FIELD_1 && tag !== (list.type === 'float' ? 0x0d : 0x08)) throw malformed();
      const contentEnd = tag === FIELD_1 ? this.contentEnd(end) : undefined;
      const start = this.at;
      if (contentEnd === undefined) this.skipField(tag, end);
      else this.at = contentEnd;
      packed.putRange(this.view, start, this.at);
    }
    Object.assign(list, { bytes: packed.bytes, view: packed.view, at: 0, end: packed.length });
  }
}
