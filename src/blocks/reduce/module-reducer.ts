import type { Tensor } from '@tensorflow/tfjs';
import { locate, TfshardError } from '../../support/errors.js';
import { isPlainObject, show } from '../../support/text.js';
import { explainMissingKernel } from '../../tensorflow/backend.js';
import type { Tf } from '../../tensorflow/tf.js';
import { fromTensor, isTensor, toTensor, type NdArray } from '../arrays.js';
import type { RowBlock } from '../block.js';
import type { AnyReduction } from '../define.js';
import { arraysOf, checkSameShapes, mapResult, type Reducer, type Result, stackArrays } from './reducer.js';

const INT32_RANGE = 2 ** 31;

type Tensors = Tensor | Record<string, Tensor>;
type Reduce = (tf: Tf, rows: never) => unknown;

/** Applies the reductions of `defineReduce`. */
export class ModuleReducer implements Reducer {
  private readonly entries: [string, AnyReduction][];

  constructor(
    private readonly tf: Tf,
    reductions: Record<string, AnyReduction>,
  ) {
    this.entries = Object.entries(reductions);
  }

  get names(): string[] {
    return this.entries.map(([name]) => name);
  }

  get columns(): string[] {
    return this.entries.flatMap(([, { column, columns }]) => columns ?? column);
  }

  reduce(block: RowBlock): Promise<Result[]> {
    return block.compute(() =>
      this.entries.map(([name, { column, columns, dtype, reduce, combine }]) => {
        const rows = columns
          ? Object.fromEntries(columns.map((own) => [own, block.tensor(own, dtype)]))
          : block.tensor(column, dtype);
        const result = this.apply(name, reduce, rows);
        if (combine || hasFields(result, columns)) return result;
        throw new TfshardError(`the reduction ${show(name)} cannot run again on its own results`, {
          hint: `Return ${columns ? `{ ${columns.join(', ')} }` : 'one tensor'}, or give it a combine function.`,
        });
      }),
    );
  }

  combine(partials: readonly Result[][]): Result[] {
    const { tf } = this;
    return this.entries.map(([name, { reduce, combine = reduce }], index) => {
      const results = partials.map((own) => own[index]);
      checkSameShapes(name, results);
      const stacked = (_first: NdArray, field = ''): Tensor =>
        toTensor(tf, stackArrays(results.map((own) => (own instanceof Map ? own.get(field)! : own))));
      let result!: Result;
      tf.tidy(() => void (result = this.apply(name, combine, mapResult(results[0], stacked))));
      checkSameShapes(name, [results[0], result]);
      return result;
    });
  }

  private apply(name: string, reduce: Reduce, rows: Tensors): Result {
    try {
      const result = this.resultOf(reduce(this.tf, rows as never), name);
      if (arraysOf(result).some(({ dtype }) => dtype === 'int32')) this.checkOverflow(reduce, rows, result);
      return result;
    } catch (error) {
      throw locate(explainMissingKernel(this.tf, error), `in the reduction ${show(name)}`);
    }
  }

  private resultOf(returned: unknown, name: string): Result {
    const arrayOf = (value: unknown): NdArray => {
      if (isTensor(this.tf, value)) return fromTensor(value, name);
      throw new TfshardError(`${show(value)} was returned, not a tensor`);
    };
    const fields = isPlainObject(returned) ? Object.entries(returned) : [];
    return fields.length > 0 ? new Map(fields.map(([field, value]) => [field, arrayOf(value)])) : arrayOf(returned);
  }

  /** int32 wraps round without a word. Where the values are large enough for that, the same work in floats shows it. */
  private checkOverflow(reduce: Reduce, rows: Tensors, result: Result): void {
    const { tf } = this;
    const tensors = isTensor(tf, rows) ? [rows] : Object.values(rows);
    let squares = 0;
    for (const tensor of tensors) {
      const values = tensor.dtype === 'int32' ? tensor.dataSync() : [];
      for (let index = 0; index < values.length; index++) squares += values[index] * values[index];
    }
    if (squares < INT32_RANGE) return;
    const asFloats = (tensor: Tensor): Tensor => (tensor.dtype === 'int32' ? tf.cast(tensor, 'float32') : tensor);
    const floats = isTensor(tf, rows)
      ? asFloats(rows)
      : Object.fromEntries(Object.entries(rows).map(([column, tensor]) => [column, asFloats(tensor)]));
    let rough: NdArray[];
    try {
      rough = arraysOf(this.resultOf(reduce(tf, floats as never), ''));
    } catch {
      // It takes only integers, so it is no arithmetic on them.
      return;
    }
    const hasWrapped = ({ dtype, data }: NdArray, which: number): boolean =>
      dtype === 'int32' &&
      (data as Int32Array).some((value, index) => Math.abs(value - Number(rough[which].data[index])) > INT32_RANGE);
    if (!arraysOf(result).some(hasWrapped)) return;
    throw new TfshardError('the result overflows int32', {
      hint: `Cast the rows with tf.cast(rows, 'float32'), or take sums and means from tfshard analyze, which works in doubles.`,
    });
  }
}

function hasFields(result: Result, fields: readonly string[] | undefined): boolean {
  if (!(result instanceof Map)) return fields === undefined;
  return result.size === new Set(fields).size && fields!.every((field) => result.has(field));
}
