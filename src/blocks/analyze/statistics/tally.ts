import type { LeafColumn } from '../../../columns/column.js';
import { Dictionary } from '../../../columns/dictionary.js';
import { type Dtype, grown } from '../../../columns/dtypes.js';
import { valueReader } from '../../../columns/values.js';
import { MIB } from '../../../support/numbers.js';
import type { Value } from './value-counts.js';

/** Past this many distinct values, or bytes of them, the counts are passed on. */
const MAX_HELD_VALUES = 2 ** 16;
const MAX_HELD_BYTES = 2 * MIB;

/** Counts a column's values by their bytes, so that a value that repeats becomes a JavaScript value only once. */
export class Tally {
  private dictionary: Dictionary;
  private counts = new Float64Array(256);
  private codes = new Int32Array(0);

  /** `share` is the part of the memory that this column may take. */
  constructor(
    private readonly dtype: Dtype,
    private readonly share: number,
    private readonly take: (value: Value, times: number) => void,
  ) {
    this.dictionary = new Dictionary(dtype);
  }

  /** The column has no nulls. */
  add(column: LeafColumn): void {
    const { dictionary, share } = this;
    if (this.codes.length < column.length) this.codes = new Int32Array(column.length);
    dictionary.encode(column, this.codes, 0);
    if (this.counts.length < dictionary.size) this.counts = grown(this.counts, dictionary.size);
    const { codes, counts } = this;
    for (let index = 0; index < column.length; index++) counts[codes[index]]++;
    if (dictionary.size > MAX_HELD_VALUES * share || dictionary.bytes > MAX_HELD_BYTES * share) this.flush();
  }

  flush(): void {
    const values = this.dictionary.values();
    // Text is made one value at a time, since a slice that is kept would keep all the others too.
    const read =
      values.kind === 'bytes'
        ? (code: number) => values.bytes.toString('utf8', values.offsets[code], values.offsets[code + 1])
        : valueReader(values);
    for (let code = 0; code < values.length; code++) this.take(read(code) as Value, this.counts[code]);
    this.counts.fill(0, 0, values.length);
    this.dictionary = new Dictionary(this.dtype);
  }
}
