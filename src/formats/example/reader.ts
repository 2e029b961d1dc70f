import { areRangesEqual, viewOf } from '../../support/bytes.js';
import { RowError, TfshardError } from '../../support/errors.js';
import { limit, limitError } from '../../support/limits.js';
import { show } from '../../support/text.js';
import { LIST_TYPES, ListCollector } from './collector.js';
import { FIELD_1, FIELD_2, LIST_TAGS, type ListType, type Records } from './lists.js';
import { addFloats, addVarints, malformed, WireReader } from './wire.js';

const UNPACKED_TAGS = { float: 0x0d, int64: 0x08, bytes: FIELD_1 };

const MAX_GUESSES = 4;

/** Takes the named lists out of serialized tf.Examples. */
export class ExampleReader extends WireReader {
  readonly lists: ListCollector[] = [];
  private readonly listsByName = new Map<string, ListCollector>();
  private readonly head = new ListCollector('', undefined);
  private readonly maxLists = limit('COLUMNS');
  /** The record that is being read. */
  example = 0;
  private examples = 0;

  /** With `discovers`, lists that nobody declared are added as they are met; without, they are skipped. */
  constructor(private readonly discovers = false) {
    super();
  }

  /** A list without a type takes that of the first values it meets. */
  declareList(name: string, type: ListType | undefined): ListCollector {
    const list = new ListCollector(name, type);
    list.clear(this.examples);
    this.lists.push(list);
    this.listsByName.set(name, list);
    return list;
  }

  /** Fills the lists from these records. One that is at fault leaves them all out, and goes to `onFault`. */
  read({ bytes, starts, ends }: Records, onFault: (index: number, error: RowError) => void): void {
    [this.bytes, this.view, this.examples] = [bytes, viewOf(bytes), starts.length];
    for (const list of this.lists) list.clear(starts.length);
    for (let index = 0; index < starts.length; index++) {
      this.example = index;
      try {
        this.readExample(starts[index], ends[index]);
      } catch (error) {
        if (!(error instanceof RowError)) throw error;
        for (const list of this.lists) list.forget(index);
        onFault(index, error);
      }
    }
  }

  private readExample(start: number, end: number): void {
    let previous = this.head;
    for (this.at = start; this.at < end;) {
      if (this.smallVarint(end) !== FIELD_1) {
        throw new RowError('the record is not a tf.Example', {
          hint: 'Other messages, such as tf.SequenceExample, cannot be read.',
        });
      }
      const featuresEnd = this.contentEnd(end);
      while (this.at < featuresEnd) {
        if (this.bytes[this.at++] !== FIELD_1) throw malformed();
        previous =
          this.readShortEntry(previous.successor, featuresEnd) ??
          this.readEntry(this.contentEnd(featuresEnd), previous);
      }
    }
  }

  /** Nearly every entry is the one expected, or one soon after it, and has one short field. Returns undefined for any other. */
  private readShortEntry(guess: ListCollector | undefined, limit: number): ListCollector | undefined {
    const { view, at, example } = this;
    if (guess === undefined || at >= limit) return undefined;
    const length = view.getUint8(at);
    const end = at + 1 + length;
    if (length > 0x7f || end > limit) return undefined;
    let list: ListCollector | undefined = guess;
    for (let tries = 0; !this.startsWith(list, at + 1, end); tries++) {
      list = list.successor;
      if (list === undefined || tries === MAX_GUESSES) return undefined;
    }
    if (!list.isWanted) {
      this.at = end;
      return list;
    }
    const start = at + 6 + list.prefixLength;
    const size = end - start;
    const lengths = (size + 4) | (list.tag << 8) | ((size + 2) << 16) | (FIELD_1 << 24);
    if (
      size <= 0 ||
      list.tag === 0 ||
      view.getInt32(start - 5, true) !== lengths ||
      view.getUint8(start - 1) !== size ||
      list.counts[example] !== 0
    )
      return undefined;
    list.counts[example] = 1 + this.addField(list, start, end);
    this.at = end;
    return list;
  }

  private readEntry(end: number, previous: ListCollector): ListCollector {
    const { at } = this;
    const list = previous.successor;
    if (list === undefined || !this.startsWith(list, at, end)) return this.readAnyEntry(end, previous);
    this.at = at + list.prefixLength;
    if (this.contentEnd(end) !== end) {
      this.at = at;
      return this.readAnyEntry(end, previous);
    }
    this.readFeature(list, end);
    return list;
  }

  private startsWith(list: ListCollector, at: number, end: number): boolean {
    const { view } = this;
    const { prefixLength } = list;
    return (
      prefixLength >= 4 &&
      at + prefixLength < end &&
      view.getInt32(at + prefixLength - 4, true) === list.lastWord &&
      view.getInt32(at, true) === list.firstWord &&
      (prefixLength <= 8 || areRangesEqual(view, at + 4, list.prefix, 4, prefixLength - 4))
    );
  }

  private readAnyEntry(end: number, previous: ListCollector): ListCollector {
    let [name, featureStart, featureEnd] = ['', end, end];
    while (this.at < end) {
      const tag = this.smallVarint(end);
      if (tag !== FIELD_1 && tag !== FIELD_2) {
        this.skipField(tag, end);
        continue;
      }
      const fieldEnd = this.contentEnd(end);
      if (tag === FIELD_1) name = this.bytes.toString('utf8', this.at, fieldEnd);
      else [featureStart, featureEnd] = [this.at, fieldEnd];
      this.at = fieldEnd;
    }
    const list = (previous.successor = this.listsByName.get(name) ?? this.meetList(name));
    this.at = featureStart;
    this.readFeature(list, featureEnd);
    this.at = end;
    return list;
  }

  private meetList(name: string): ListCollector {
    const isFull = this.listsByName.size >= this.maxLists;
    if (this.discovers && isFull) throw limitError('COLUMNS', 'the number of distinct feature names');
    if (this.discovers) return this.declareList(name, undefined);
    const list = new ListCollector(name, undefined, false);
    if (!isFull) this.listsByName.set(name, list);
    return list;
  }

  private readFeature(list: ListCollector, end: number): void {
    if (!list.isWanted) return void (this.at = end);
    if (list.counts[this.example] !== 0) list.forget(this.example);
    let count = 0;
    if (this.at < end) {
      const tag = this.bytes[this.at++];
      if (this.contentEnd(end) !== end) throw malformed();
      if (tag !== list.tag || tag === 0) this.settleType(list, tag, this.at < end);
      while (this.at < end) count += this.readField(list, end);
    }
    list.counts[this.example] = count + 1;
  }

  private settleType(list: ListCollector, tag: number, hasValues: boolean): void {
    const [found, known] = [LIST_TYPES.get(tag), list.type];
    if (found === undefined) throw malformed();
    if (!hasValues) return;
    if (known === undefined) list.tag = tag;
    else if (this.discovers) throw mixedTypes(list.name, [known, found]);
    else throw new RowError(`feature ${show(list.name)} is stored as a ${found} list, not as a ${known} list`);
  }

  /** Returns how many values the field has. */
  private readField(list: ListCollector, listEnd: number): number {
    const tag = this.bytes[this.at++];
    const end = tag === FIELD_1 ? this.contentEnd(listEnd) : this.unpackedEnd(list, tag, listEnd);
    const start = this.at;
    this.at = end;
    return this.addField(list, start, end);
  }

  private addField(list: ListCollector, start: number, end: number): number {
    if (list.tag === LIST_TAGS.int64) return addVarints(list.integers, this.bytes, start, end);
    if (list.tag === LIST_TAGS.float) return addFloats(list.floats, this.view, start, end);
    list.strings.addRange(this.view, start, end);
    return 1;
  }

  /** Protobuf also allows numbers one to a field. */
  private unpackedEnd(list: ListCollector, tag: number, listEnd: number): number {
    if (tag !== UNPACKED_TAGS[list.type!]) throw malformed();
    const start = this.at;
    this.skipField(tag, listEnd);
    const end = this.at;
    this.at = start;
    return end;
  }
}

export type { ListCollector };

export function mixedTypes(name: string, types: readonly string[]): TfshardError {
  return new TfshardError(`${show(name)} is a ${types[0]} list in some records and a ${types[1]} list in others`);
}
