import type { ExampleWriter } from '../../formats/example/writer.js';
import type { BatchKeys, Key } from '../../sources/origin.js';
import { ByteSink } from '../../support/bytes.js';
import type { SplitOutput } from '../spiller.js';
import { md5Into } from './md5.js';
import { ENTRY_HEADER_BYTES, SORT_KEY_BYTES } from './runs.js';
import type { Channel, SpillBuffer } from './spill-buffer.js';

export interface Ordering {
  isShuffled: boolean;
  checksTextKeys: boolean;
  /** The task's place in source order. */
  taskIndex: number;
}

/** Gives each of a split's rows its sort key, as TFDS does, and puts it in the spill buffer. */
export class SortingWriter {
  /** The split's name, then the current key: the text that is hashed. */
  private readonly salted = new ByteSink();
  private readonly saltLength: number;
  private readonly channel: Channel;
  private readonly keyChannel: Channel;

  constructor(
    private readonly output: SplitOutput,
    private readonly buffer: SpillBuffer,
    private readonly ordering: Ordering,
  ) {
    this.salted.appendText(output.name);
    this.saltLength = this.salted.length;
    this.channel = buffer.openChannel(ordering.isShuffled, output.runs);
    this.keyChannel = buffer.openChannel(true, output.keyRuns);
  }

  /** Takes the examples that were just measured at these sizes. */
  async add(examples: ExampleWriter, sizes: Int32Array, keys: BatchKeys): Promise<void> {
    const places = new Int32Array(sizes.length);
    for (let from = 0, to; from < sizes.length; from = to) {
      to = this.admit(sizes, keys, places, from);
      examples.write(this.buffer.entries.view, places, from, to);
      if (to < sizes.length) await this.buffer.spill();
    }
  }

  /** Makes entries, with a gap for each record, until the buffer is full. Returns the first row that has none. */
  private admit(sizes: Int32Array, keys: BatchKeys, places: Int32Array, from: number): number {
    const { salted, saltLength, buffer } = this;
    const { entries } = buffer;
    const { isShuffled, checksTextKeys } = this.ordering;
    const isNumbered = 'first' in keys;
    salted.length = saltLength;
    if (isNumbered) this.appendKey(keys.prefix ?? '');
    const stemLength = salted.length;
    for (let row = from; row < sizes.length; row++) {
      const key = isNumbered ? keys.first + row : keys[row];
      const isText = isNumbered ? keys.prefix !== undefined : typeof key === 'string';
      salted.length = stemLength;
      this.appendKey(key);
      if (!buffer.hasRoomFor(ENTRY_HEADER_BYTES + sizes[row] + salted.length - saltLength)) return row;
      const start = this.beginEntry(this.channel, sizes[row]);
      if (isShuffled) md5Into(salted.bytes, salted.length, entries.view, start);
      else this.putUnshuffledKey(isText ? '' : key, entries.view, start);
      places[row] = entries.length;
      entries.length += sizes[row];
      entries.putRange(salted.view, saltLength, salted.length);
      if (!isShuffled && checksTextKeys && isText) {
        const keyStart = this.beginEntry(this.keyChannel, 0);
        md5Into(salted.bytes, salted.length, entries.view, keyStart);
        entries.putRange(salted.view, saltLength, salted.length);
      }
    }
    return sizes.length;
  }

  private beginEntry(channel: Channel, recordLength: number): number {
    const { entries } = this.buffer;
    const keyLength = this.salted.length - this.saltLength;
    const start = entries.length;
    this.buffer.admit(channel, ENTRY_HEADER_BYTES + recordLength + keyLength);
    entries.view.setUint32(start + SORT_KEY_BYTES, keyLength, true);
    entries.view.setUint32(start + SORT_KEY_BYTES + 4, recordLength, true);
    entries.length += ENTRY_HEADER_BYTES;
    return start;
  }

  private appendKey(key: Key): void {
    const { salted } = this;
    if (typeof key === 'string') salted.appendText(key.includes('\\') ? key.replaceAll('\\', '/') : key);
    else if (typeof key === 'number' && (key | 0) === key && key >= 0) salted.appendDigits(key);
    else salted.appendText(String(key));
  }

  /** Integers sort by value, with the sign bit flipped. Text keys keep the source's order. */
  private putUnshuffledKey(key: Key, view: DataView, at: number): void {
    const isText = typeof key === 'string';
    const value = isText ? this.output.textKeys++ : key;
    view.setFloat64(at, 0);
    if (isText) view.setUint32(at, this.ordering.taskIndex);
    if (typeof value === 'bigint') return view.setBigUint64(at + 8, value + 2n ** 63n);
    view.setUint32(at + 8, Math.floor(value / 2 ** 32) + 2 ** 31);
    view.setUint32(at + 12, value);
  }
}
