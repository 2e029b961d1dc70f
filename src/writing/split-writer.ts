import { SPLIT_PATTERN } from '../datasets/names.js';
import type { ExampleWriter } from '../formats/example/writer.js';
import { FOOTER_BYTES, frameRecord, FRAMING_BYTES, HEADER_BYTES } from '../formats/tfrecord/records.js';
import type { Key } from '../sources/origin.js';
import type { Pending } from '../support/async.js';
import { ByteSink } from '../support/bytes.js';
import { RowError, TfshardError } from '../support/errors.js';
import { sum } from '../support/numbers.js';
import { show } from '../support/text.js';
import { md5Into } from './sort/md5.js';
import { ENTRY_HEADER_BYTES, SORT_KEY_BYTES, type Run } from './sort/runs.js';
import type { Channel, SpillBuffer } from './sort/spill-buffer.js';
import type { DatasetInfo } from '../datasets/metadata/info.js';

/** What one or more encode tasks made of a split. */
export interface SplitOutput {
  name: string;
  rows: number;
  /** Serialized examples, without framing. */
  bytes: number;
  /** Counted only with shuffling off. */
  textKeys: number;
  runs: Run[];
  /** Hashes of text keys that do not decide the order, and are sorted only to find duplicates. */
  keyRuns: Run[];
}

export function joinSplitOutputs(name: string, pieces: readonly SplitOutput[]): SplitOutput {
  const total = (field: 'rows' | 'bytes' | 'textKeys'): number => sum(pieces.map((piece) => piece[field]));
  return {
    name,
    rows: total('rows'),
    bytes: total('bytes'),
    textKeys: total('textKeys'),
    runs: pieces.flatMap(({ runs }) => runs),
    keyRuns: pieces.flatMap(({ keyRuns }) => keyRuns),
  };
}

/** What is spilled of a row: a framed tf.Example, a bare one, or only its lists. */
export type RecordForm = 'framed' | 'example' | 'lists';

export function recordFormFor(parquetLayout: DatasetInfo['parquetLayout']): RecordForm {
  return parquetLayout === undefined ? 'framed' : parquetLayout === 'typed' ? 'lists' : 'example';
}

export interface Ordering {
  isShuffled: boolean;
  checksTextKeys: boolean;
  recordForm: RecordForm;
  /** The task's place in source order. */
  taskIndex: number;
}

export function checkSplitName(name: string): string {
  if (SPLIT_PATTERN.test(name) && name !== 'all') return name;
  throw new TfshardError(`${show(name)} cannot name a split`, {
    hint: 'Use letters, digits, "_" and "-". The name "all" is reserved.',
  });
}

/** Gives each of a split's rows its sort key, as TFDS does, and puts it in the spill buffer. */
export class SplitWriter {
  readonly output: SplitOutput;
  /** The split's name, then the current key: the text that is hashed. */
  private readonly salted = new ByteSink();
  private readonly saltLength: number;
  private readonly channel: Channel;
  private readonly keyChannel: Channel;

  constructor(
    name: string,
    private readonly buffer: SpillBuffer,
    private readonly ordering: Ordering,
  ) {
    this.salted.appendText(checkSplitName(name));
    this.saltLength = this.salted.length;
    this.channel = buffer.openChannel(ordering.isShuffled);
    this.keyChannel = buffer.openChannel(true);
    this.output = { name, rows: 0, bytes: 0, textKeys: 0, runs: this.channel.runs, keyRuns: this.keyChannel.runs };
  }

  /** Takes the example that was just measured at `size` bytes. */
  add(key: Key, example: ExampleWriter, size: number): Pending {
    this.spellKey(key);
    const { isShuffled, checksTextKeys, recordForm } = this.ordering;
    const recordLength =
      recordForm === 'framed' ? FRAMING_BYTES + size : recordForm === 'lists' ? example.measureLists() : size;
    const entryBytes = ENTRY_HEADER_BYTES + recordLength + this.salted.length - this.saltLength;
    if (!this.buffer.hasRoomFor(entryBytes)) return this.buffer.spill().then(() => this.add(key, example, size));
    const { entries } = this.buffer;
    const start = this.beginEntry(this.channel, recordLength);
    if (isShuffled) md5Into(this.salted.bytes, this.salted.length, entries.view, start);
    else this.putUnshuffledKey(key, entries.view, start);
    if (recordForm === 'framed') {
      entries.length += HEADER_BYTES;
      example.writeTo(entries);
      frameRecord(entries.view, start + ENTRY_HEADER_BYTES, size);
      entries.length += FOOTER_BYTES;
    } else if (recordForm === 'lists') {
      example.writeListsTo(entries);
    } else {
      example.writeTo(entries);
    }
    entries.putRange(this.salted.view, this.saltLength, this.salted.length);
    this.output.rows++;
    this.output.bytes += size;
    if (!isShuffled && checksTextKeys && typeof key === 'string') {
      const keyStart = this.beginEntry(this.keyChannel, 0);
      md5Into(this.salted.bytes, this.salted.length, entries.view, keyStart);
      entries.putRange(this.salted.view, this.saltLength, this.salted.length);
    }
    return undefined;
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

  private spellKey(key: Key): void {
    const { salted } = this;
    salted.length = this.saltLength;
    if (typeof key === 'number' && (key | 0) === key && key >= 0) {
      salted.reserve(10);
      for (let rest = key; rest > 0 || salted.length === this.saltLength; rest = (rest / 10) | 0) salted.length++;
      for (let at = salted.length - 1, rest = key; at >= this.saltLength; at--, rest = (rest / 10) | 0)
        salted.bytes[at] = 48 + (rest % 10);
    } else if (typeof key === 'string') {
      salted.appendText(key.includes('\\') ? key.replaceAll('\\', '/') : key);
    } else if (
      Number.isSafeInteger(key) ||
      (typeof key === 'bigint' && (this.ordering.isShuffled || BigInt.asIntN(64, key) === key))
    ) {
      salted.appendText(String(key));
    } else {
      throw new RowError('a key must be text or an exact integer, which with shuffling off must fit 64 bits');
    }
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
