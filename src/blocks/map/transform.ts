/** A task's side of `map` and `predict`. */
import { ShardReader } from '../../datasets/shards/shard-reader.js';
import type { ShardSlice } from '../../datasets/shards/slices.js';
import { tensorOf, type Field } from '../../features/schema.js';
import { defineTask } from '../../runners/execute.js';
import type { Task, TaskContext } from '../../runners/runner.js';
import { RowCounter } from '../../runners/stage.js';
import { TfshardError } from '../../support/errors.js';
import { ownField, rowMaker } from '../../support/objects.js';
import { listOf, show } from '../../support/text.js';
import { explainMissingKernel, loadBackend } from '../../tensorflow/backend.js';
import type { Tf } from '../../tensorflow/tf.js';
import { rowReader, type NdArray } from '../arrays.js';
import type { BlockArgs } from '../block-job.js';
import { BlockContext, readBlocks, type RowBlock } from '../block.js';
import { withRowWriter, type OutputPart, type PartResult } from '../output/row-writers.js';

export interface TransformArgs extends BlockArgs {
  blocks: ShardSlice[];
}

export interface OutputColumn {
  name: string;
  /** Called only for the first block. */
  schema: () => Field[1];
  at: (row: number) => unknown;
}

export type Transform = (block: RowBlock) => Promise<{ rows: number; columns: OutputColumn[] }>;

/** The two tasks of a mapping, with its own arguments filled in. */
export interface TransformTasks {
  /** Returns the fields of the first outputs that have rows. */
  describe(args: TransformArgs): Task<Field[]>;
  write(args: TransformArgs & { part: OutputPart }): Task<PartResult>;
}

/** `open` loads the module or the model in a worker. */
export function defineTransform<Own>(
  name: string,
  open: (args: TransformArgs & Own, tf: Tf) => Promise<Transform>,
): (own: Own) => TransformTasks {
  const start = async (args: TransformArgs & Own): Promise<[BlockContext, Transform]> => {
    const { tf } = await loadBackend(args);
    const transform = await open(args, tf);
    const explained: Transform = (block) =>
      transform(block).catch((error: unknown) => {
        throw explainMissingKernel(tf, error);
      });
    return [new BlockContext(tf, args.format.features), explained];
  };
  const describe = defineTask(`${name}#describe`, async (args: TransformArgs & Own) =>
    describeOutputs(args, ...(await start(args))),
  );
  const write = defineTask(name, async (args: TransformArgs & Own & { part: OutputPart }, task) =>
    writeOutputs(args, task, ...(await start(args))),
  );
  return (own) => ({ describe: (args) => describe({ ...args, ...own }), write: (args) => write({ ...args, ...own }) });
}

async function describeOutputs(args: TransformArgs, context: BlockContext, apply: Transform): Promise<Field[]> {
  let fields: Field[] = [];
  for await (const block of readBlocks(new ShardReader(args.format), args.blocks, args.batchSize, context)) {
    const { rows, columns } = await apply(block);
    fields = columns.map(({ name, schema }) => [name, schema()]);
    if (rows > 0) break;
  }
  return fields;
}

function writeOutputs(
  args: TransformArgs & { part: OutputPart },
  task: TaskContext,
  context: BlockContext,
  apply: Transform,
): Promise<PartResult> {
  const { part } = args;
  const blocks = readBlocks(new ShardReader(args.format), args.blocks, args.batchSize, context);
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
