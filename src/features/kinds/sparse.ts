import type { Column, ListColumn, NumberColumn, StructColumn } from '../../columns/column.js';
import type { Dtype, NumericDtype } from '../../columns/dtypes.js';
import { slice } from '../../columns/slices.js';
import { asDoubles } from '../../columns/values.js';
import { checkOptionNames } from '../../support/options.js';
import { isPlainObject } from '../../support/text.js';
import { checkDtype, type Documented, isCount, misuse, typed } from '../declaring.js';
import { dictOf, tensorOf } from '../schema.js';
import type { Feature, SparseValue } from '../types.js';
import { integerCheck, valueError, wrongType } from '../values/scalars.js';
import { isList } from '../values/tensors.js';
import type { Kind, Preparer } from './kind.js';

export interface SparseSchema {
  kind: 'sparse';
  dtype: Dtype;
  size?: number;
}

/** TFDS has no such kind, and sees the three fields. */
export const sparse: Kind<SparseSchema, typeof makeSparse> = {
  make: makeSparse,
  describe: ({ dtype, size }) => `sparse(${dtype}${size === undefined ? '' : `, ${size}`})`,
  storedAs: ({ dtype }) =>
    dictOf([
      ['indices', tensorOf('int64', [null])],
      ['values', tensorOf(dtype, [null])],
      ['size', tensorOf('int64')],
    ]),
  preparer: sparsePreparer,
  isPrepared: hasRisingIndices,
};

/** A vector of `size` values, of which only those at `indices` are stored. */
function makeSparse(options: { dtype?: NumericDtype; size?: number } & Documented = {}): Feature<SparseValue> {
  checkOptionNames('feature.sparse', options, ['dtype', 'size', 'doc']);
  const { dtype = 'float32', size } = options;
  if (size !== undefined && !isCount(size)) throw misuse('sparse', 'size is a whole number of at least 1');
  return typed({ kind: 'sparse', dtype: checkDtype('sparse', dtype), ...(size && { size }) }, options);
}

/** Indices that rise are distinct. Any others are left to the preparer. */
function hasRisingIndices({ size }: SparseSchema, column: Column): boolean {
  const [{ offsets, items }, values, sizeColumn] = (column as StructColumn).fields as [
    ListColumn,
    ListColumn,
    NumberColumn,
  ];
  const first = offsets[0];
  const [indices, sizes] = [
    asDoubles(slice(items as NumberColumn, first, offsets[column.length])),
    asDoubles(sizeColumn),
  ];
  if (!indices || !sizes) return false;
  for (let row = 0; row < column.length; row++) {
    if (values.offsets[row + 1] - values.offsets[row] !== offsets[row + 1] - offsets[row]) return false;
    let last = -1;
    for (let at = offsets[row] - first; at < offsets[row + 1] - first; last = indices[at++])
      if (indices[at] <= last) return false;
    if (last >= sizes[row] || sizes[row] !== (size ?? sizes[row])) return false;
  }
  return true;
}

function sparsePreparer(schema: SparseSchema, path: string): Preparer {
  const checkIndex = integerCheck('int64', `${path}/indices`);
  const checkSize = integerCheck('int64', `${path}/size`);
  return (value) => {
    if (!isPlainObject(value) || !isList(value.indices) || !isList(value.values))
      throw wrongType(path, '{ indices, values, size }', value);
    const { indices, values } = value;
    const size = checkSize(value.size ?? schema.size);
    if (size < 0 || (schema.size !== undefined && size !== schema.size))
      throw valueError(path, `has size ${size}, not ${schema.size ?? '0 or more'}`);
    if (indices.length !== values.length)
      throw valueError(path, `has ${indices.length} indices for ${values.length} values`);
    const checked = Array.from(indices, checkIndex);
    const outside = checked.find((index) => index < 0 || index >= size);
    if (outside !== undefined) throw valueError(path, `has the index ${outside}, outside its size of ${size}`);
    if (new Set(checked).size < checked.length) throw valueError(path, 'has the same index twice');
    return { ...value, size };
  };
}
