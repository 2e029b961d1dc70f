import type { Tensor } from '@tensorflow/tfjs';
import { formatShape } from '../../columns/dtypes.js';
import { locate, TfshardError } from '../../support/errors.js';
import { show } from '../../support/text.js';
import { explainMissingKernel } from '../../tensorflow/backend.js';
import type { Tf } from '../../tensorflow/tf.js';
import { fromTensor, isTensor, toTensor, type NdArray } from '../arrays.js';
import type { RowBlock } from '../block.js';
import type { Reduction } from '../define.js';

const INT32_RANGE = 2 ** 31;

/** Applies a module's reductions, and gives a result for each. */
export class Reducer {
  private readonly entries: [string, Reduction][];

  constructor(
    readonly tf: Tf,
    reductions: Record<string, Reduction>,
  ) {
    this.entries = Object.entries(reductions);
  }

  get names(): string[] {
    return this.entries.map(([name]) => name);
  }

  get columns(): string[] {
    return this.entries.map(([, { column }]) => column);
  }

  reduce(block: RowBlock): Promise<NdArray[]> {
    return block.compute(() =>
      this.entries.map(([name, { column, dtype, reduce }]) => this.apply(name, reduce, block.tensor(column, dtype))),
    );
  }

  combine(partials: readonly NdArray[][]): NdArray[] {
    return this.entries.map(([name, { reduce, combine = reduce }], index) => {
      const arrays = partials.map((results) => results[index]);
      const { dtype, shape } = arrays[0];
      const odd = arrays.find((array) => array.shape.join() !== shape.join());
      if (odd) throw shapeError(name, shape, odd.shape);
      const stacked = { dtype, shape: [arrays.length, ...shape], data: arrays.flatMap(({ data }) => Array.from(data)) };
      let result!: NdArray;
      this.tf.tidy(() => void (result = this.apply(name, combine, toTensor(this.tf, stacked))));
      if (result.shape.join() !== shape.join()) throw shapeError(name, shape, result.shape);
      return result;
    });
  }

  private apply(name: string, reduce: Reduction['reduce'], rows: Tensor): NdArray {
    const { tf } = this;
    try {
      const result: unknown = reduce(tf, rows);
      if (!isTensor(tf, result)) throw new TfshardError(`${show(result)} was returned, not a tensor`);
      if (result.dtype === 'int32' && rows.dtype === 'int32') this.checkOverflow(reduce, rows, result);
      return fromTensor(result, name);
    } catch (error) {
      throw locate(explainMissingKernel(tf, error), `in the reduction ${show(name)}`);
    }
  }

  /** int32 wraps round without a word. Where the values are large enough for that, the same work in floats shows it. */
  private checkOverflow(reduce: Reduction['reduce'], rows: Tensor, result: Tensor): void {
    const values = rows.dataSync();
    let squares = 0;
    for (let index = 0; index < values.length; index++) squares += values[index] * values[index];
    if (squares < INT32_RANGE) return;
    let rough: ArrayLike<number>;
    try {
      rough = reduce(this.tf, this.tf.cast(rows, 'float32')).dataSync();
    } catch {
      // It takes only integers, so it is no arithmetic on them.
      return;
    }
    if (result.dataSync().every((value: number, index: number) => !(Math.abs(value - rough[index]) > INT32_RANGE)))
      return;
    throw new TfshardError('the result overflows int32', {
      hint: `Cast the rows with tf.cast(rows, 'float32'), or take sums and means from tfshard analyze, which works in doubles.`,
    });
  }
}

function shapeError(name: string, first: readonly number[], second: readonly number[]): Error {
  return new TfshardError(
    `the reduction ${show(name)} gave the shapes ${formatShape(first)} and ${formatShape(second)}`,
    {
      hint: 'It must remove the first axis, both from rows and from stacked results. Give it a combine function for the second.',
    },
  );
}
