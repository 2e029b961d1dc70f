/** Finds the row behind an error about a label or an id. A batch does not know where its rows came from. */
import type { ShardFormat } from '../../datasets/shards/shard-reader.js';
import type { ShardSlice } from '../../datasets/shards/slices.js';
import { messageOf } from '../../support/errors.js';
import type { ModelDefinition } from '../define.js';
import { TensorBatch } from '../inputs/batch.js';
import type { Encoding, FittedColumn } from '../inputs/columns.js';
import { ExampleSource } from '../inputs/examples.js';
import { checkLimit, embeddingLimit, LimitError, type Limit } from '../measures/limits.js';
import { labelOf } from './plan.js';

export interface Data {
  format: ShardFormat;
  blocks: ShardSlice[];
}

/** The columns that may be at fault, and what is wrong with them. */
interface Suspicion {
  columns: FittedColumn[];
  limit: Limit;
  /** Set where the error told the value, but not the column. */
  value?: number;
}

function suspicionOf(error: unknown, { columns }: Encoding): Suspicion | undefined {
  if (error instanceof LimitError)
    return { columns: columns.filter(({ path }) => path === error.path), limit: error.limit };
  // A gather that no embedding layer accounts for, in TensorFlow's words or in tfjs's.
  const [, value, bound, bracket] = /(-?\d+) is not in \[0, (\d+)([)\]])/.exec(messageOf(error)) ?? [];
  if (!value) return undefined;
  const candidates = columns.filter(({ holds, dtype }) => dtype === 'int32' || holds === 'integers');
  return { columns: candidates, limit: embeddingLimit(Number(bound) + Number(bracket === ']')), value: Number(value) };
}

function check(
  { columns, limit, value }: Suspicion,
  arrayOf: (index: number) => Float32Array | Int32Array,
  rows: number,
): void {
  for (const [index, column] of columns.entries())
    if (value === undefined || arrayOf(index).includes(value)) checkLimit(labelOf(column), limit, arrayOf(index), rows);
}

/** The same error as one about a row of this batch, if it is one. */
export function explainInBatch(error: unknown, encoding: Encoding, batch: TensorBatch): unknown {
  const suspicion = suspicionOf(error, { ...encoding, columns: [...batch.columns] });
  try {
    if (suspicion)
      check(suspicion, (index) => batch.valuesOf(batch.columns.indexOf(suspicion.columns[index])), batch.rows);
  } catch (found) {
    return found;
  }
  return error;
}

/** The same error at the first row that has it, if one is found. */
export async function explainInData(
  error: unknown,
  encoding: Encoding,
  prepare: ModelDefinition['prepare'],
  data: readonly (Data | undefined)[],
): Promise<unknown> {
  const suspicion = suspicionOf(error, encoding);
  if (!suspicion?.columns.length) return error;
  const { columns } = suspicion;
  const own = { ...encoding, columns, images: prepare ? encoding.images : [] };
  try {
    for (const { format, blocks } of data.filter((part) => part !== undefined)) {
      await new ExampleSource(format, own, prepare, false).read(blocks, (values) => {
        const row = new TensorBatch(columns, 1);
        row.add(values);
        check(suspicion, (index) => row.valuesOf(index), 1);
      });
    }
  } catch (found) {
    if (found instanceof LimitError) return found;
  }
  return error;
}
