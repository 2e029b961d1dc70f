/** A task's side of `map` and `predict`. */
import { ShardReader } from '../../datasets/shards/shard-reader.js';
import type { ShardSlice } from '../../datasets/shards/slices.js';
import { tensorOf, type Field } from '../../features/schema.js';
import type { TaskContext } from '../../runners/runner.js';
import { RowCounter } from '../../runners/stage.js';
import { TfshardError } from '../../support/errors.js';
import { ownField, rowMaker } from '../../support/objects.js';
import { listOf, show } from '../../support/text.js';
import { explainMissingKernel, type Tf } from '../../tensorflow/backend.js';
import { rowReader, type NdArray } from '../arrays.js';
import type { BlockArgs } from '../block-job.js';
import { BlockContext, readBlocks, type RowBlock } from '../block.js';
import { withRowWriter, type OutputPart, type PartResult } from '../output/row-writers.js';

export interface TransformArgs extends BlockArgs {
  blocks: ShardSlice[];
  /** Without it, the task returns the fields of the first outputs that have rows. */
  part?: OutputPart;
}

export interface OutputColumn {
  name: string;
  /** Called only for the first block. */
  schema: () => Field[1];
  at: (row: number) => unknown;
}

export type Transform = (block: RowBlock) => Promise<{ rows: number; columns: OutputColumn[] }>;

export async function transformBlocks(
  tf: Tf,
  args: TransformArgs,
  task: TaskContext,
  transform: Transform,
): Promise<PartResult | Field[]> {
  const { format, part } = args;
  const context = new BlockContext(tf, format.features);
  const blocks = readBlocks(new ShardReader(format), args.blocks, args.batchSize, context);
  const apply = (block: RowBlock): ReturnType<Transform> =>
    transform(block).catch((error: unknown) => {
      throw explainMissingKernel(tf, error);
    });
  if (!part) {
    let fields: Field[] = [];
    for await (const block of blocks) {
      const { rows, columns } = await apply(block);
      fields = columns.map(({ name, schema }) => [name, schema()]);
      if (rows > 0) break;
    }
    return fields;
  }
  const names = part.features.fields.map(([name]) => name);
  const newRow = rowMaker(names);
  const counter = new RowCounter(task);
  return withRowWriter(part, context.warnings, async (write) => {
    for await (const block of blocks) {
      const { rows, columns } = await apply(block);
      const kept = names.filter((name) => !columns.some((column) => column.name === name));
      if (kept.length + columns.length !== names.length || kept.some((name) => !Object.hasOwn(block.rows[0], name))) {
        throw new TfshardError(
          `${block.placeOf(0)}: the outputs are ${listOf(columns.map(({ name }) => name))} here, unlike those of the first block`,
        );
      }
      const output = Array.from({ length: rows }, (_, index) => {
        const row = newRow();
        for (const name of kept) row[name] = ownField(block.rows[index], name);
        for (const { name, at } of columns) row[name] = at(index);
        return row;
      });
      await write(output);
      if (counter.add(block.size)) await counter.report();
    }
    await counter.report();
  });
}

/** With `squeezes`, a row of one value becomes a scalar, as a model's single unit should. */
export function arrayColumn(name: string, array: NdArray, rows: number, squeezes = false): OutputColumn {
  if (array.shape[0] !== rows) {
    throw new TfshardError(
      `the output ${show(name)} has the shape [${array.shape.join()}], not a row for each of ${rows}`,
      { hint: 'To return another number of rows, use defineMap.flat.' },
    );
  }
  const shape = squeezes && array.data.length === rows ? [] : array.shape.slice(1);
  return {
    name: name.replaceAll('/', '_'),
    schema: () =>
      tensorOf(
        array.dtype,
        shape.map((length) => length || null),
      ),
    at: rowReader(array, shape),
  };
}
