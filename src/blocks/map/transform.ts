/** A task's side of `map` and `predict`. */
import { fieldOf, numberColumn, tensorColumn } from '../../columns/column.js';
import { DTYPES, isNumeric } from '../../columns/dtypes.js';
import { columnsAt, ShardReader } from '../../datasets/shards/shard-reader.js';
import type { ShardSlice } from '../../datasets/shards/slices.js';
import { type Field, tensorOf } from '../../features/schema.js';
import type { ColumnOrValues } from '../../formats/json/writer.js';
import { defineTask } from '../../runners/execute.js';
import type { Task, TaskContext } from '../../runners/runner.js';
import { RowCounter } from '../../runners/stage.js';
import { TfshardError } from '../../support/errors.js';
import { listOf, show } from '../../support/text.js';
import { explainMissingKernel, loadBackend } from '../../tensorflow/backend.js';
import { type NdArray, rowReader } from '../arrays.js';
import type { BlockArgs } from '../block-job.js';
import { BlockContext, readBlocks, type RowBlock } from '../block.js';
import type { TextTally } from '../foreign/rows/text-counts.js';
import { type OutputPart, type PartResult, withRowWriter } from '../output/row-writers.js';

export interface TransformArgs extends BlockArgs {
  blocks: ShardSlice[];
}

export interface OutputColumn {
  name: string;
  /** Called only for the first block. */
  schema: () => Field[1];
  values: ColumnOrValues;
}

export interface Outputs {
  rows: number;
  columns: OutputColumn[];
}

export interface Transform {
  /** The paths of the columns that it looks at, where that is known. */
  reads?: readonly string[];
  /** How many rows show the outputs' types, where that is fewer than a block. */
  sampleRows?: number;
  /** Set where it tokenizes. It grows with each block. */
  texts?: TextTally;
  apply(block: RowBlock): Promise<Outputs>;
}

export interface MappedPart extends PartResult {
  texts?: TextTally;
}

/** The two tasks of a mapping, with its own arguments filled in. */
export interface TransformTasks {
  /** Returns the fields of the first outputs that have rows. */
  describe(args: TransformArgs): Task<Field[]>;
  write(args: TransformArgs & { part: OutputPart }): Task<MappedPart>;
}

/** What a task's blocks share, with TensorFlow loaded unless the job does without. */
export async function blockContextOf(args: BlockArgs): Promise<BlockContext> {
  return new BlockContext(args.skipsTensorFlow ? undefined : (await loadBackend(args)).tf, args.format.features);
}

/** `open` loads the module or the model in a worker. */
export function defineTransform<Own>(
  name: string,
  open: (args: TransformArgs & Own, context: BlockContext) => Promise<Transform>,
): (own: Own) => TransformTasks {
  const start = async (args: TransformArgs & Own): Promise<[BlockContext, Transform]> => {
    const context = await blockContextOf(args);
    const transform = await open(args, context);
    const apply: Transform['apply'] = (block) =>
      transform.apply(block).catch((error: unknown) => {
        throw context.tf ? explainMissingKernel(context.tf, error) : error;
      });
    return [context, { ...transform, apply }];
  };
  const describe = defineTask(`${name}#describe`, async (args: TransformArgs & Own) =>
    describeOutputs(args, ...(await start(args))),
  );
  const write = defineTask(name, async (args: TransformArgs & Own & { part: OutputPart }, task) =>
    writeOutputs(args, task, ...(await start(args))),
  );
  return (own) => ({ describe: (args) => describe({ ...args, ...own }), write: (args) => write({ ...args, ...own }) });
}

/** `kept` names columns to read beside those that the transform looks at. */
function inputBlocks(
  { format, blocks, batchSize }: TransformArgs,
  context: BlockContext,
  { reads }: Transform,
  kept: readonly string[],
): AsyncGenerator<RowBlock> {
  return readBlocks(
    new ShardReader(format, reads && columnsAt(format.features, [...reads, ...kept])),
    blocks,
    batchSize,
    context,
  );
}

async function describeOutputs(args: TransformArgs, context: BlockContext, transform: Transform): Promise<Field[]> {
  let fields: Field[] = [];
  const batchSize = transform.sampleRows ?? args.batchSize;
  for await (const block of inputBlocks({ ...args, batchSize }, context, transform, [])) {
    const { rows, columns } = await transform.apply(block);
    fields = columns.map(({ name, schema }) => [name, schema()]);
    if (rows > 0) break;
  }
  return fields;
}

async function writeOutputs(
  args: TransformArgs & { part: OutputPart },
  task: TaskContext,
  context: BlockContext,
  transform: Transform,
): Promise<MappedPart> {
  const { part } = args;
  const names = part.features.fields.map(([name]) => name);
  const counter = new RowCounter(task);
  const result = await withRowWriter(part, context.warnings, async (write) => {
    for await (const block of inputBlocks(args, context, transform, names)) {
      const { rows, columns } = await transform.apply(block);
      const outputs = new Map(columns.map(({ name, values }) => [name, values]));

      const kept = names.filter((name) => !outputs.has(name));
      if (
        kept.length + columns.length !== names.length ||
        kept.some((name) => !block.batch.names.includes(name) || rows !== block.size)
      ) {
        throw new TfshardError(
          `${block.placeOf(0)}: the outputs are ${listOf([...outputs.keys()])} here, unlike those of the first block`,
        );
      }
      await write(
        names.map((name) => outputs.get(name) ?? fieldOf(block.batch, name)!),
        rows,
      );
      if (counter.add(block.size)) await counter.report();
    }
    await counter.report();
  });
  return { ...result, texts: transform.texts };
}

/** A slash would make a nested column. */
export function columnName(output: string): string {
  return output.replaceAll('/', '_');
}

/** With `squeezes`, a row of one value becomes a scalar, as a model's single unit should. */
export function arrayColumn(name: string, array: NdArray, rows: number, squeezes = false): OutputColumn {
  if (array.shape[0] !== rows) {
    throw new TfshardError(
      `the output ${show(name)} has the shape [${array.shape.join()}], not a row for each of ${rows}`,
      { hint: squeezes ? 'Leave it out with --outputs.' : 'To return another number of rows, use defineMap.flat.' },
    );
  }
  const shape = squeezes && array.data.length === rows ? [] : array.shape.slice(1);
  return {
    name: columnName(name),
    schema: () =>
      tensorOf(
        array.dtype,
        shape.map((length) => length || null),
      ),
    values: valuesOfRows(array, shape, rows),
  };
}

function valuesOfRows(array: NdArray, shape: readonly number[], rows: number): ColumnOrValues {
  const { dtype, data } = array;
  if (isNumeric(dtype) && data instanceof DTYPES[dtype].array)
    return tensorColumn(numberColumn(dtype, data), rows, shape);
  const read = rowReader(array, shape);
  return Array.from({ length: rows }, (_, row) => read(row));
}
