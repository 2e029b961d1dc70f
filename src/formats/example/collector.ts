import { BytesBuilder, NumberBuilder } from '../../columns/builders.js';
import { evenOffsets } from '../../columns/column.js';
import { asBuffer, viewOf } from '../../support/bytes.js';
import { entryPrefix, type FlatList, LIST_TAGS, type ListType } from './lists.js';

export const LIST_TYPES = new Map(Object.entries(LIST_TAGS).map(([type, tag]) => [tag, type as ListType]));

/** Collects the values that one name has in a batch of examples. */
export class ListCollector {
  readonly prefix: DataView;
  readonly prefixLength: number;
  /** The prefix's first and last four bytes. Only an empty name has a shorter prefix. */
  readonly firstWord: number;
  readonly lastWord: number;
  /** The list that followed this one in the last example, which is the best guess for the next. */
  successor: ListCollector | undefined = undefined;
  /** For each example, the number of values plus one, or 0 where the list is left out. */
  counts = new Int32Array(0);
  /** The tag of its type, or 0 until that is known. */
  tag: number;
  readonly integers = new NumberBuilder('int64');
  readonly floats = new NumberBuilder('float32');
  readonly strings = new BytesBuilder('bytes');

  constructor(
    readonly name: string,
    type: ListType | undefined,
    readonly isWanted = true,
  ) {
    this.prefix = viewOf(entryPrefix(name));
    this.prefixLength = this.prefix.byteLength;
    [this.firstWord, this.lastWord] = [0, this.prefixLength - 4].map((at) =>
      name === '' ? 0 : this.prefix.getInt32(at, true),
    );
    this.tag = type === undefined ? 0 : LIST_TAGS[type];
  }

  get type(): ListType | undefined {
    return LIST_TYPES.get(this.tag);
  }

  get values(): NumberBuilder | BytesBuilder {
    if (this.tag === LIST_TAGS.int64) return this.integers;
    return this.tag === LIST_TAGS.float ? this.floats : this.strings;
  }

  clear(examples: number): void {
    this.counts = this.counts.length >= examples ? this.counts.subarray(0, examples).fill(0) : new Int32Array(examples);
    this.values.truncate(0);
  }

  /** Removes what an example, which must be the last so far, has added. */
  forget(example: number): void {
    const { counts } = this;
    let kept = 0;
    for (let index = 0; index < example; index++) kept += Math.max(0, counts[index] - 1);
    this.keep(kept);
    counts[example] = 0;
  }

  protected keep(count: number): void {
    this.values.truncate(count);
  }

  view(): FlatList {
    const { counts } = this;
    // Counts that equal themselves moved by one are all the same.
    if (counts[0] === 2 && asBuffer(counts.subarray(1)).equals(asBuffer(counts.subarray(0, -1))))
      return { name: this.name, bounds: evenOffsets(counts.length, 1), values: this.values.view() };
    const bounds = new Int32Array(counts.length + 1);
    const present = new Uint8Array(counts.length);
    for (let index = 0; index < counts.length; index++) {
      const isPresent = -counts[index] >>> 31;
      present[index] = isPresent;
      bounds[index + 1] = bounds[index] + counts[index] - isPresent;
    }
    return { name: this.name, bounds, present, values: this.values.view() };
  }
}

/** Collects one feature list of tf.SequenceExamples. Its counts, and so the bounds of its view, are of steps. */
export class StepsCollector extends ListCollector {
  /** Step `i` has the values `[stepBounds[i], stepBounds[i + 1])`. */
  private readonly stepBounds = new NumberBuilder('int32');

  get steps(): Int32Array {
    return this.stepBounds.view().values as Int32Array;
  }

  /** Closes a step around the values that were added since the last. */
  endStep(): void {
    this.stepBounds.add(this.values.length);
  }

  override clear(examples: number): void {
    super.clear(examples);
    this.stepBounds.truncate(0);
    this.stepBounds.add(0);
  }

  protected override keep(steps: number): void {
    this.stepBounds.truncate(steps + 1);
    super.keep(this.stepBounds.words[steps]);
  }
}
