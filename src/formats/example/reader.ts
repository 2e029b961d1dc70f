import { areRangesEqual, viewOf } from '../../support/bytes.js';
import { RowError, TfshardError } from '../../support/errors.js';
import { limit, limitError } from '../../support/limits.js';
import { show } from '../../support/text.js';
import { LIST_TYPES, ListCollector } from './collector.js';
import { FIELD_1, FIELD_2, LIST_TAGS, type ListType, type Records } from './lists.js';
import { addFloats, addVarints, malformed, WireReader } from './wire.js';

const UNPACKED_TAGS = { float: 0x0d, int64: 0x08, bytes: FIELD_1 };

const FIRST_TAG_OF_FIELD_2 = 2 << 3;
const MAX_GUESSES = 4;

/** Takes the named lists out of serialized tf.Examples. It passes over fields that it does not know, as TensorFlow does. */
export class ExampleReader extends WireReader {
  readonly lists: ListCollector[] = [];
  private readonly listsByName = new Map<string, ListCollector>();
  private readonly head = new ListCollector('', undefined);
  protected readonly maxLists = limit('COLUMNS');
  /** The record that is being read. */
  example = 0;
  protected examples = 0;
  /** How many unknown fields all calls have passed over. */
  unknownFields = 0;

  /** With `discovers`, lists that nobody declared are added as they are met; without, they are skipped. */
  constructor(protected readonly discovers = false) {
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
    for (const list of this.collectors()) list.clear(starts.length);
    for (let index = 0; index < starts.length; index++) {
      this.example = index;
      try {
        this.readExample(starts[index], ends[index]);
      } catch (error) {
        if (!(error instanceof RowError)) throw error;
        for (const list of this.collectors()) list.forget(index);
        onFault(index, error);
      }
    }
  }

  protected collectors(): ListCollector[] {
    return this.lists;
  }

  /** Reads a record's field other than its features, and says whether it was one that belongs there. */
  protected readOtherField(tag: number, end: number): boolean {
    this.skipUnknown(tag, end);
    return false;
  }

  protected skipUnknown(tag: number, end: number): void {
    this.skipField(tag, end);
    this.unknownFields++;
  }

  private readExample(start: number, end: number): void {
    let previous = this.head;
    let isExample = start === end;
    for (this.at = start; this.at < end;) {
      const tag = this.smallVarint(end);
      if (tag !== FIELD_1) {
        isExample = this.readOtherField(tag, end) || isExample;
        continue;
      }
      isExample = true;
      const featuresEnd = this.contentEnd(end);
      while (this.at < featuresEnd) {
        if (this.bytes[this.at] !== FIELD_1) {
          this.skipUnknown(this.smallVarint(featuresEnd), featuresEnd);
          continue;
        }
        this.at++;
        previous =
          this.readShortEntry(previous.successor, featuresEnd) ??
          this.readEntry(this.contentEnd(featuresEnd), previous);
      }
    }
    if (!isExample) throw notExample();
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
    const [name, featureStart, featureEnd] = this.splitEntry(end);
    const list = (previous.successor = this.listsByName.get(name) ?? this.meetList(name));
    this.at = featureStart;
    this.readFeature(list, featureEnd);
    this.at = end;
    return list;
  }

  /** The key of a map's entry, and where its value lies. */
  protected splitEntry(end: number): [name: string, start: number, end: number] {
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
    return [name, featureStart, featureEnd];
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
    list.counts[this.example] = this.readValues(list, end) + 1;
  }

  /** Adds the values of one feature, and returns how many they are. */
  protected readValues(list: ListCollector, end: number): number {
    let count = 0;
    while (this.at < end) {
      const tag = this.smallVarint(end);
      if ((tag !== list.tag || tag === 0) && !LIST_TYPES.has(tag)) {
        this.skipUnknown(tag, end);
        continue;
      }
      const listEnd = this.contentEnd(end);
      if (tag !== list.tag) this.settleType(list, tag, this.at < listEnd);
      while (this.at < listEnd) count += this.readField(list, listEnd);
    }
    return count;
  }

  private settleType(list: ListCollector, tag: number, hasValues: boolean): void {
    const [found, known] = [LIST_TYPES.get(tag)!, list.type];
    if (!hasValues) return;
    if (known === undefined) list.tag = tag;
    else if (this.discovers) throw mixedTypes(list.name, [known, found]);
    else throw new RowError(`feature ${show(list.name)} is stored as a ${found} list, not as a ${known} list`);
  }

  /** Returns how many values the field has. */
  private readField(list: ListCollector, listEnd: number): number {
    if (this.bytes[this.at] !== FIELD_1) return this.readUnpackedField(list, listEnd);
    this.at++;
    const end = this.contentEnd(listEnd);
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
  private readUnpackedField(list: ListCollector, listEnd: number): number {
    const tag = this.smallVarint(listEnd);
    const start = this.at;
    if (tag >= FIRST_TAG_OF_FIELD_2) {
      this.skipUnknown(tag, listEnd);
      return 0;
    }
    if (tag !== UNPACKED_TAGS[list.type!]) throw malformed();
    this.skipField(tag, listEnd);
    return this.addField(list, start, this.at);
  }
}

export type { ListCollector };

function notExample(): RowError {
  return new RowError('the record is not a tf.Example', {
    hint: 'Of protobuf messages, only tf.Example and tf.SequenceExample can be read.',
  });
}

export function mixedTypes(name: string, types: readonly string[]): TfshardError {
  return new TfshardError(`${show(name)} is a ${types[0]} list in some records and a ${types[1]} list in others`);
}
