/**
 * Writes tf.Example messages. In protobuf terms, with field numbers:
 *
 *     Example { 1: Features { repeated 1: Entry { 1: name, 2: Feature { 1: BytesList | 2: FloatList | 3: Int64List } } } }
 *
 * A bytes list repeats its field 1; the numeric lists pack their values into one field 1.
 */
import { ByteSink, varintSize } from '../../support/bytes.js';

export type ListType = 'bytes' | 'float' | 'int64';

export const FIELD_1 = 0x0a;
export const FIELD_2 = 0x12;
export const LIST_TAGS: Record<ListType, number> = { bytes: 0x0a, float: 0x12, int64: 0x1a };

const KEPT_HEADERS = 64;
/** Every list's buffer is at least this large, so reading whole words stays inside it. */
const SHORT_VALUES_BYTES = 64;

interface Header {
  /** The bytes, four to a little-endian word, padded with zeros. */
  words: number[];
  length: number;
  valuesLength: number;
}

/** Collects one named list of the example that is being written. */
export class ListWriter extends ByteSink {
  /** Leaves the list out of the current example, which is not the same as leaving it empty. */
  isAbsent = false;
  /** All that precedes the values in the entry. It depends only on their length, so the short ones are kept. */
  private readonly headers = new Array<Header | undefined>(KEPT_HEADERS).fill(undefined);
  header: Header;

  constructor(
    private readonly name: string,
    private readonly type: ListType,
  ) {
    super(SHORT_VALUES_BYTES);
    this.header = this.makeHeader();
  }

  get isPacked(): boolean {
    return this.type !== 'bytes';
  }

  /** Sets `header` for the values that were added, and returns the size of the whole entry. */
  seal(): number {
    const { length } = this;
    if (this.header.valuesLength !== length)
      this.header = length < KEPT_HEADERS ? (this.headers[length] ??= this.makeHeader()) : this.makeHeader();
    return this.header.length + length;
  }

  private makeHeader(): Header {
    const { length: valuesLength } = this;
    const name = Buffer.from(this.name);
    const wrapsValues = this.isPacked && valuesLength > 0;
    const listLength = wrapsValues ? fieldSize(valuesLength) : valuesLength;
    const bytes: number[] = [];
    const open = (tag: number, length: number): void => {
      for (bytes.push(tag); length > 0x7f; length >>>= 7) bytes.push((length & 0x7f) | 0x80);
      bytes.push(length);
    };
    open(FIELD_1, fieldSize(name.length) + fieldSize(fieldSize(listLength)));
    open(FIELD_1, name.length);
    for (const byte of name) bytes.push(byte);
    open(FIELD_2, fieldSize(listLength));
    open(LIST_TAGS[this.type], listLength);
    if (wrapsValues) open(FIELD_1, valuesLength);
    const words: number[] = [];
    for (let at = 0; at < bytes.length; at += 4)
      words.push(bytes[at] | (bytes[at + 1] << 8) | (bytes[at + 2] << 16) | (bytes[at + 3] << 24));
    return { words, length: bytes.length, valuesLength };
  }

  /** Adds a safe integer. */
  addInteger(value: number): void {
    this.reserve(10);
    if (value >= 0 && value <= 0xffffffff) this.putVarint(value >>> 0);
    else this.putVarint64(value >>> 0, Math.floor(value / 2 ** 32) >>> 0);
  }

  addBigInteger(value: bigint): void {
    this.reserve(10);
    this.putVarint64(Number(BigInt.asUintN(32, value)), Number(BigInt.asUintN(32, value >> 32n)));
  }

  addFloat(value: number): void {
    this.reserve(4);
    // NaN has many bit patterns, and which one arithmetic gives depends on the processor.
    if (Number.isNaN(value)) this.view.setUint32(this.length, 0x7fc00000, true);
    else this.view.setFloat32(this.length, value, true);
    this.length += 4;
  }

  /** Adds a double as a string of its eight bytes. */
  addDouble(value: number): void {
    this.reserve(10);
    this.putByte(FIELD_1);
    this.putByte(8);
    if (Number.isNaN(value)) this.view.setBigUint64(this.length, 0x7ff8n << 48n, true);
    else this.view.setFloat64(this.length, value, true);
    this.length += 8;
  }

  addBytes(bytes: Uint8Array): void {
    this.reserve(6 + bytes.length);
    this.putByte(FIELD_1);
    this.putVarint(bytes.length);
    this.append(bytes);
  }

  /** Adds text as UTF-8. Returns false, having added nothing, if it holds half of a surrogate pair. */
  addText(text: string): boolean {
    const start = this.length;
    this.reserve(2 + text.length);
    this.putByte(FIELD_1);
    this.putByte(text.length);
    if (this.putShortAscii(text)) return true;
    this.length = start;
    if (!text.isWellFormed()) return false;
    const byteLength = Buffer.byteLength(text);
    this.reserve(6 + byteLength);
    this.putByte(FIELD_1);
    this.putVarint(byteLength);
    this.length += this.bytes.write(text, this.length);
    return true;
  }

  private putVarint64(low: number, high: number): void {
    while (high !== 0) {
      this.putByte((low & 0x7f) | 0x80);
      low = ((low >>> 7) | (high << 25)) >>> 0;
      high >>>= 7;
    }
    this.putVarint(low);
  }
}

/** Fill the lists, call `measure`, then `writeTo`. Lists appear in the order in which they were declared. */
export class ExampleWriter {
  private readonly lists: ListWriter[] = [];
  private featuresLength = 0;

  declareList(name: string, type: ListType): ListWriter {
    const list = new ListWriter(name, type);
    this.lists.push(list);
    return list;
  }

  reset(): void {
    const { lists } = this;
    for (let index = 0; index < lists.length; index++) {
      lists[index].length = 0;
      lists[index].isAbsent = false;
    }
  }

  /** The size of the serialized example. */
  measure(): number {
    const { lists } = this;
    let total = 0;
    for (let index = 0; index < lists.length; index++) {
      const list = lists[index];
      if (!list.isAbsent) total += list.seal();
    }
    this.featuresLength = total;
    return fieldSize(total);
  }

  /** Copies whole words, so up to three bytes past the example are overwritten. */
  writeTo(sink: ByteSink): void {
    const { lists } = this;
    sink.reserve(fieldSize(this.featuresLength) + 3);
    sink.putByte(FIELD_1);
    sink.putVarint(this.featuresLength);
    const { view } = sink;
    let at = sink.length;
    for (let index = 0; index < lists.length; index++) {
      const list = lists[index];
      if (list.isAbsent) continue;
      const {
        header: { words, length: headerLength },
        length,
        view: values,
      } = list;
      for (let word = 0; word < words.length; word++) view.setInt32(at + word * 4, words[word], true);
      at += headerLength;
      if (length > SHORT_VALUES_BYTES) list.bytes.copy(sink.bytes, at, 0, length);
      else for (let from = 0; from < length; from += 4) view.setInt32(at + from, values.getInt32(from, true), true);
      at += length;
    }
    sink.length = at;
  }

  /** The size of the lists alone, as `writeListsTo` gives them. */
  measureLists(): number {
    const { lists } = this;
    let total = 0;
    for (let index = 0; index < lists.length; index++)
      total += varintSize(lists[index].length + 1) + lists[index].length;
    return total;
  }

  /** For a reader that declares the same lists: each one's length plus one, or 0 if it is absent, and its values. */
  writeListsTo(sink: ByteSink): void {
    const { lists } = this;
    for (let index = 0; index < lists.length; index++) {
      const { isAbsent, length, view } = lists[index];
      sink.putVarint(isAbsent ? 0 : length + 1);
      sink.putRange(view, 0, length);
    }
  }
}

function fieldSize(contentLength: number): number {
  return 1 + varintSize(contentLength) + contentLength;
}
