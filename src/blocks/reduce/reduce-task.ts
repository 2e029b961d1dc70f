import { columnsAt, ShardReader } from '../../datasets/shards/shard-reader.js';
import type { ShardSlice } from '../../datasets/shards/slices.js';
import { dictOf, type Field, leavesOf, type Schema, tensorOf } from '../../features/schema.js';
import { valueToJson } from '../../formats/json/value-text.js';
import { defineTask } from '../../runners/execute.js';
import type { CompiledModule } from '../../runners/modules/user-module.js';
import { RowCounter } from '../../runners/stage.js';
import { groupBy } from '../../support/objects.js';
import { rememberLast } from '../../support/unrolled.js';
import { loadBackend } from '../../tensorflow/backend.js';
import { sortBufferBytes } from '../../writing/sort/runs.js';
import { rowReader } from '../arrays.js';
import type { BlockArgs } from '../block-job.js';
import { BlockContext, readBlocks } from '../block.js';
import { loadReduceModule } from '../define.js';
import { type OutputPart, type PartResult, withRowWriter } from '../output/row-writers.js';
import { type GraphRef, openGraphReducer } from './graph-reducer.js';
import { compareKeys, type Group, type GroupKey, mergeGroups, writeGroups } from './group-runs.js';
import { ModuleReducer } from './module-reducer.js';
import { arraysOf, mapResult, type Reducer, type Result } from './reducer.js';

export type ReducerRef = { module: CompiledModule } | { graph: GraphRef };

export type ReduceArgs = BlockArgs & ReducerRef & { keys: readonly string[] };

export interface BlocksResult {
  runs: string[];
  warnings: string[];
}

/** About what a partial result takes in memory, beside its values. */
const RESULT_BYTES = 400;
const WRITTEN_ROWS = 1024;

const NAME = 'blocks/reduce/reduce-task.js';

type OfRuns = ReduceArgs & { runs: string[] };

export const reduceBlocksTask = defineTask(
  NAME,
  async (args: ReduceArgs & { blocks: ShardSlice[]; path: string }, task) => {
    const context = new BlockContext((await loadBackend(args)).tf, args.format.features);
    return reduceBlocks(args, await openReducer(args), context, new RowCounter(task));
  },
);

export const combineTask = defineTask(`${NAME}#combine`, (args: OfRuns & { path: string }) =>
  writeGroups(args.path, combined(args)),
);

export const describeResultsTask = defineTask(`${NAME}#describe`, async (args: OfRuns): Promise<Field[]> => {
  const { names } = await openReducer(args);
  const [, results] = (await combined(args).next()).value as Group;
  return results.map((result, index) => [names[index], schemaOf(result)]);
});

function schemaOf(result: Result): Schema {
  if (!(result instanceof Map)) return tensorOf(result.dtype, result.shape);
  return dictOf(Array.from(result, ([field, array]) => [field, schemaOf(array)]));
}

export const writeResultsTask = defineTask(`${NAME}#write`, writeResults);

const lastGraph = rememberLast<Promise<Reducer>>();

async function openReducer(args: ReduceArgs): Promise<Reducer> {
  const { tf } = await loadBackend(args);
  if ('module' in args) return new ModuleReducer(tf, await loadReduceModule(args.module));
  const columns = leavesOf(args.format.features).map(([path]) => path);
  return lastGraph(JSON.stringify(args.graph), () => openGraphReducer(tf, args.graph, columns));
}

function writeResults(args: OfRuns & { part: OutputPart }): Promise<PartResult> {
  const groups = combined(args);
  const names = args.part.features.fields.map(([name]) => name);
  return withRowWriter(args.part, new Set(), async (write) => {
    let columns = names.map((): unknown[] => []);
    for await (const [key, results] of groups) {
      const values = [
        ...key,
        ...results.map((result) => mapResult(result, (array) => rowReader(array, array.shape)(0))),
      ];
      values.forEach((value, index) => columns[index].push(value));
      if (columns[0].length < WRITTEN_ROWS) continue;
      await write(columns, WRITTEN_ROWS);
      columns = names.map(() => []);
    }
    await write(columns, columns[0].length);
  });
}

async function* combined(args: OfRuns): AsyncGenerator<Group> {
  const reducer = await openReducer(args);

  for await (const [key, partials] of mergeGroups(args.runs)) yield [key, reducer.combine(partials)];
}

async function reduceBlocks(
  args: ReduceArgs & { blocks: ShardSlice[]; path: string },
  reducer: Reducer,
  context: BlockContext,
  counter: RowCounter,
): Promise<BlocksResult> {
  const runs: string[] = [];
  const held = new Map<string, { key: GroupKey; partials: Result[][] }>();
  const budget = sortBufferBytes();
  let bytes = 0;
  const spill = async (): Promise<void> => {
    const groups = [...held.values()].sort((a, b) => compareKeys(a.key, b.key));
    runs.push(`${args.path}-${runs.length}`);
    await writeGroups(
      runs.at(-1)!,
      groups.map(({ key, partials }): Group => [key, partials.length > 1 ? reducer.combine(partials) : partials[0]]),
    );
    held.clear();
    bytes = 0;
  };
  const reader = new ShardReader(args.format, columnsAt(args.format.features, [...args.keys, ...reducer.columns]));
  for await (const block of readBlocks(reader, args.blocks, args.batchSize, context)) {
    const columns = args.keys.map((name) => block.values(name) as GroupKey);
    const keyAt = (row: number): GroupKey => columns.map((values) => (values[row] === 0 ? 0 : values[row]));
    const groups =
      columns.length === 0 ? [['', undefined] as const] : groupBy(columns[0].keys(), (row) => valueToJson(keyAt(row)));
    for (const [id, indexes] of groups) {
      const results = await reducer.reduce(indexes ? block.pick(indexes) : block);
      if (!held.has(id)) held.set(id, { key: keyAt(indexes?.[0] ?? 0), partials: [] });
      held.get(id)!.partials.push(results);
      for (const { data } of results.flatMap(arraysOf)) bytes += RESULT_BYTES + 4 * data.length;
      if (bytes > budget) await spill();
    }
    if (counter.add(block.size)) await counter.report();
  }
  if (held.size > 0) await spill();
  await counter.report();
  return { runs, warnings: [...context.warnings] };
}
