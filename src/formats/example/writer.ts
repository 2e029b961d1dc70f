import { areCounting, wordsOf } from '../../columns/column.js';
import { isWide } from '../../columns/dtypes.js';
import { asBuffer, ByteSink, copyRange, varintSize, viewOf } from '../../support/bytes.js';
import { entryPrefix, FIELD_1, type FlatList, LIST_TAGS } from './lists.js';

/** The longest field whose length takes one byte. */
const SHORT_FIELD = 0x7f;

/** Serializes a batch of tf.Examples, a list at a time. Lists appear in the order in which they are given. */
export class ExampleWriter {
  private readonly entries: EntryWriter[] = [];
  private featuresLengths = new Int32Array(0);

  /** Each example's size, for less work than `measure`, after which nothing can be written. */
  sizes(lists: readonly FlatList[], count: number): Int32Array {
    const lengths = new Int32Array(count);
    lists.forEach((list, index) => (this.entries[index] ??= new EntryWriter(list.name)).addSizes(list, lengths));
    return lengths.map(fieldSize);
  }

  /** Returns each example's size. The lists must have the same names in every call. */
  measure(lists: readonly FlatList[], count: number): Int32Array {
    const lengths = (this.featuresLengths = new Int32Array(count));
    lists.forEach((list, index) => (this.entries[index] ??= new EntryWriter(list.name)).measure(list, lengths));
    return lengths.map(fieldSize);
  }

  /** Writes the measured examples `[from, to)`, each at its place in `places`. */
  write(target: DataView, places: Int32Array, from: number, to: number): void {
    const cursors = places.slice(0, to);
    for (let row = from; row < to; row++)
      cursors[row] = openField(target, cursors[row], FIELD_1, this.featuresLengths[row]);
    for (const entry of this.entries) entry.write(target, cursors, from, to);
  }
}

/** On the wire, packed numbers look like one byte string, so every list is brought into that form. */
interface Fields {
  tag: number;
  bounds: Int32Array;
  offsets: Int32Array;
  content: DataView;
}

class EntryWriter {
  private readonly prefix: DataView;
  private readonly prefixLength: number;
  private readonly varints = new ByteSink(0);
  private fields!: Fields;
  /** The size of the list in each example, or -1 where it is left out. */
  private listLengths = new Int32Array(0);

  constructor(name: string) {
    this.prefix = viewOf(entryPrefix(name));
    this.prefixLength = this.prefix.byteLength;
  }

  addSizes(list: FlatList, totals: Int32Array): void {
    const { values, present } = list;
    // Most lists have one short value in each example that has them, and then every length takes one byte.
    const overhead = this.prefixLength + 7;
    const isSingle = hasSingleValues(list);
    if (isSingle && values.kind === 'bytes' && !present) {
      const { offsets } = values;
      for (let row = 0; row < totals.length; row++) {
        const length = offsets[row + 1] - offsets[row];
        totals[row] +=
          overhead + length <= SHORT_FIELD ? overhead + length : fieldSize(this.entryLength(fieldSize(length)));
      }
    } else if (isSingle && values.dtype === 'int64' && overhead + 10 <= SHORT_FIELD) {
      const [words, { bounds }] = [wordsOf(values.values), list];
      for (let row = 0; row < totals.length; row++) {
        const at = 2 * bounds[row];
        if (bounds[row + 1] > bounds[row]) totals[row] += overhead + varint64Size(words[at], words[at + 1]);
      }
    } else {
      this.measure(list, totals);
    }
  }

  measure(list: FlatList, totals: Int32Array): void {
    const { bounds, offsets } = (this.fields = toFields(list, this.varints));
    if (this.listLengths.length < totals.length) this.listLengths = new Int32Array(totals.length);
    const { listLengths, prefixLength } = this;
    const { present } = list;
    for (let row = 0; row < totals.length; row++) {
      if (present !== undefined && present[row] === 0) {
        listLengths[row] = -1;
        continue;
      }
      let length = 0;
      for (let field = bounds[row]; field < bounds[row + 1]; field++)
        length += fieldSize(offsets[field + 1] - offsets[field]);
      listLengths[row] = length;
      const entry = prefixLength + 3 + length;
      totals[row] += entry <= SHORT_FIELD ? entry + 2 : fieldSize(this.entryLength(length));
    }
  }

  write(target: DataView, cursors: Int32Array, from: number, to: number): void {
    const { listLengths, prefix, prefixLength } = this;
    const { tag, bounds, offsets, content } = this.fields;
    for (let row = from; row < to; row++) {
      const length = listLengths[row];
      if (length < 0) continue;
      let at = cursors[row];
      const first = bounds[row];
      if (prefixLength + 3 + length <= SHORT_FIELD && bounds[row + 1] === first + 1) {
        // One short value, as nearly all are: every length takes one byte.
        target.setUint16(at, FIELD_1 | ((prefixLength + 3 + length) << 8), true);
        at = copyRange(prefix, 0, prefixLength, target, at + 2);
        target.setInt32(at, (length + 2) | (tag << 8) | (length << 16) | (FIELD_1 << 24), true);
        target.setUint8(at + 4, length - 2);
        cursors[row] = copyRange(content, offsets[first], offsets[first + 1], target, at + 5);
      } else {
        cursors[row] = this.writeAny(target, at, row);
      }
    }
  }

  private writeAny(target: DataView, start: number, row: number): number {
    const { tag, bounds, offsets, content } = this.fields;
    const length = this.listLengths[row];
    let at = openField(target, start, FIELD_1, this.entryLength(length));
    at = copyRange(this.prefix, 0, this.prefixLength, target, at);
    at = openField(target, putLength(target, at, fieldSize(length)), tag, length);
    for (let field = bounds[row]; field < bounds[row + 1]; field++) {
      at = openField(target, at, FIELD_1, offsets[field + 1] - offsets[field]);
      at = copyRange(content, offsets[field], offsets[field + 1], target, at);
    }
    return at;
  }

  private entryLength(listLength: number): number {
    return this.prefixLength - 1 + fieldSize(fieldSize(listLength));
  }
}

function hasSingleValues({ bounds, present }: FlatList): boolean {
  if (!present && areCounting(bounds)) return true;
  let differences = 0;
  if (present)
    for (let row = 0; row < present.length; row++) differences |= (bounds[row + 1] - bounds[row]) ^ present[row];
  else for (let row = 0; row < bounds.length; row++) differences |= bounds[row] ^ row;
  return differences === 0;
}

function varint64Size(low: number, high: number): number {
  const bits = high === 0 ? 32 - Math.clz32(low | 1) : 64 - Math.clz32(high);
  // Dividing by seven, rounded up.
  return (bits * 37 + 222) >> 8;
}

function toFields({ bounds, values }: FlatList, varints: ByteSink): Fields {
  if (values.kind === 'bytes')
    return { tag: LIST_TAGS.bytes, bounds, offsets: values.offsets, content: viewOf(values.bytes) };
  const rows = bounds.length - 1;
  const [fieldBounds, offsets] = [new Int32Array(rows + 1), new Int32Array(rows + 1)];
  const isFloats = values.dtype === 'float32';
  const words = isWide(values.dtype) ? wordsOf(values.values) : undefined;
  varints.length = 0;
  if (!isFloats) varints.reserve(values.length * (values.dtype === 'uint8' ? 2 : 10));
  for (let row = 0, fields = 0; row < rows; fieldBounds[++row] = fields) {
    const start = bounds[row];
    const end = bounds[row + 1];
    if (start === end) continue;
    if (words) putWideIntegers(varints, words, start, end);
    else if (!isFloats) putIntegers(varints, values.values as Int32Array, start, end);
    offsets[++fields] = isFloats ? 4 * end : varints.length;
  }
  const content = isFloats ? viewOf(asBuffer(values.values)) : varints.view;
  return { tag: isFloats ? LIST_TAGS.float : LIST_TAGS.int64, bounds: fieldBounds, offsets, content };
}

function putWideIntegers(sink: ByteSink, words: Int32Array, start: number, end: number): void {
  for (let index = start; index < end; index++) putVarint64(sink, words[2 * index], words[2 * index + 1]);
}

function putIntegers(sink: ByteSink, values: Int32Array, start: number, end: number): void {
  for (let index = start; index < end; index++) putVarint64(sink, values[index] | 0, values[index] < 0 ? -1 : 0);
}

function putVarint64(sink: ByteSink, low: number, high: number): void {
  const { bytes } = sink;
  let at = sink.length;
  while (high !== 0 || (low & ~0x7f) !== 0) {
    bytes[at++] = (low & 0x7f) | 0x80;
    low = (low >>> 7) | (high << 25);
    high >>>= 7;
  }
  bytes[at] = low;
  sink.length = at + 1;
}

function openField(target: DataView, at: number, tag: number, length: number): number {
  target.setUint8(at, tag);
  return putLength(target, at + 1, length);
}

function putLength(target: DataView, at: number, length: number): number {
  for (; length > SHORT_FIELD; length >>>= 7) target.setUint8(at++, (length & 0x7f) | 0x80);
  target.setUint8(at, length);
  return at + 1;
}

function fieldSize(contentLength: number): number {
  return 1 + varintSize(contentLength) + contentLength;
}
