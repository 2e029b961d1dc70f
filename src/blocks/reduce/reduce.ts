/** Tasks reduce their blocks into sorted runs of partial results, which are merged in a fixed tree. */
import { isHubAddress } from '../../builders/downloads/hub/address.js';
import { openDataset, type Dataset } from '../../datasets/dataset.js';
import { groupBlocks } from '../../datasets/shards/blocks.js';
import { toDictSchema } from '../../features/feature.js';
import { dictOf, isScalar, withoutOptional, type Field } from '../../features/schema.js';
import { MODULE_EXTENSIONS, withCompiledModule } from '../../runners/modules/compile-module.js';
import { filesReadBy } from '../../runners/modules/outside-reads.js';
import { runStage } from '../../runners/stage.js';
import { extensionOf } from '../../sources/files/listing.js';
import type { FileRow } from '../../sources/index.js';
import { absolutePath, displayPath, joinPath, type PathLike } from '../../storage/paths.js';
import { checkInputsAreKept } from '../../storage/same-file.js';
import { UsageError } from '../../support/errors.js';
import { rangesOf } from '../../support/numbers.js';
import type { Row } from '../../support/objects.js';
import type { Effects } from '../../support/options.js';
import { listOf, show } from '../../support/text.js';
import { BLOCK_EFFECTS, withBlocks, type BlockJob, type BlockOptions } from '../block-job.js';
import { loadReduceModule } from '../define.js';
import { findModel, pathsOfModels } from '../foreign/model-files.js';
import { type ModelOptions, refuseModelOptions } from '../foreign/model-job.js';
import { OUTPUT_EFFECTS, withDestination, type Destination, type OutputOptions } from '../output/destination.js';
import { writeOutput, type OutputJob, type OutputResult } from '../output/output.js';
import {
  combineTask,
  describeResultsTask,
  reduceBlocksTask,
  writeResultsTask,
  type ReduceArgs,
  type ReducerRef,
} from './reduce-task.js';

type GraphOptions = Pick<ModelOptions, 'feed' | 'outputs' | 'signature' | 'tags'>;

export interface ReduceOptions extends BlockOptions, OutputOptions, GraphOptions {
  /** Gives a result for each combination of these columns' values, in their order. */
  groupBy?: readonly string[];
}

export const REDUCE_EFFECTS: Effects<ReduceOptions> = {
  ...BLOCK_EFFECTS,
  ...OUTPUT_EFFECTS,
  groupBy: 'values',
  feed: 'values',
  outputs: 'values',
  signature: 'values',
  tags: 'values',
};

const FAN_IN = 32;
/** Each key in a block costs a call of the module, so grouping takes this many blocks at once. */
const GROUPED_BLOCKS = 16;

/** Runs a `defineReduce` module or a saved graph. Returns the results by name; with `groupBy`, a row of them for each key; with `output`, what was written. */
export function reduce(
  module: PathLike,
  options: ReduceOptions & Required<Pick<ReduceOptions, 'output'>>,
): Promise<OutputResult>;
export function reduce(
  module: PathLike,
  options: ReduceOptions & Required<Pick<ReduceOptions, 'groupBy'>>,
): Promise<Record<string, FileRow>[]>;
export function reduce(module: PathLike, options: ReduceOptions): Promise<Record<string, FileRow>>;
export async function reduce(modulePath: PathLike, options: ReduceOptions): Promise<OutputResult | Row | Row[]> {
  const { groupBy: keys = [], output } = options;
  const run = (destination?: Destination): Promise<OutputResult | Row | Row[]> =>
    withReducer(modulePath, options, async (reducer, files) => {
      checkInputsAreKept(destination?.replaced ?? [], files);
      return withBlocks(
        options,
        { replaced: destination?.replaced, check: (dataset) => keyFields(dataset, keys) },
        async (job) => {
          const batchSize = options.batchSize ?? job.args.batchSize * (keys.length > 0 ? GROUPED_BLOCKS : 1);
          const args = { ...job.args, ...reducer, batchSize, keys };
          if ('graph' in reducer) await job.runner.share?.(files);
          if (destination) return reduceInto(destination, job, args, options);
          const inScratch = { output: 'result', dataDir: job.scratch, fileFormat: 'parquet' as const };
          const { output: path } = await withDestination(inScratch, (result) => reduceInto(result, job, args, options));
          const rows: Row[] = [];
          for await (const row of await openDataset(path!)) rows.push(row);
          return options.groupBy ? rows : rows[0];
        },
      );
    });
  return output === undefined ? run() : withDestination(options, run);
}

/** `work` also gets the files that the reducer is made from. */
async function withReducer<Result>(
  path: PathLike,
  options: ReduceOptions,
  work: (reducer: ReducerRef, files: string[]) => Promise<Result>,
): Promise<Result> {
  if (MODULE_EXTENSIONS.includes(extensionOf(String(path)))) {
    refuseModelOptions(options, ['outputs']);
    return withCompiledModule(path, async (module) => {
      checkNamesDiffer([...(options.groupBy ?? []), ...Object.keys(await loadReduceModule(module))]);
      return work({ module }, filesReadBy(module));
    });
  }
  const { feed = {}, outputs, signature, tags } = options;
  const found = await findModel(isHubAddress(path) ? String(path) : absolutePath(path), options);
  if (found.kind !== 'graph' && found.kind !== 'savedModel')
    throw new UsageError(`${displayPath(found.path)} is not a module, a frozen graph or a SavedModel`);
  if (found.kind === 'graph' && (signature ?? tags))
    throw new UsageError('only a SavedModel has --signature and --tags');
  const graph = { kind: found.kind, path: found.path, feed, outputs, signature, tags };
  return work({ graph }, pathsOfModels({ models: [found] }));
}

function checkNamesDiffer(names: readonly string[]): void {
  const clash = names.find((name, index) => names.indexOf(name) < index);
  if (clash !== undefined) throw new UsageError(`${show(clash)} is named twice among --group_by and the reductions`);
}

async function reduceInto(
  destination: Destination,
  { dataset, blocks, runner, scratch }: BlockJob,
  args: ReduceArgs,
  options: ReduceOptions,
): Promise<OutputResult> {
  let fileCount = 0;
  const newPath = (): string => joinPath(scratch, `partial-${fileCount++}`);

  const tasks = groupBlocks(blocks).map((group) => reduceBlocksTask({ ...args, blocks: group, path: newPath() }));
  const results = await runStage(runner, { title: 'Reducing', tasks, totalRows: dataset.count() }, options);
  for (const warning of new Set(results.flatMap(({ warnings }) => warnings))) options.onWarning?.(warning);
  let runs = results.flatMap((result) => result.runs);
  while (runs.length > FAN_IN) {
    const merges = rangesOf(runs.length, FAN_IN).map((range) => ({
      ...args,
      runs: runs.slice(...range),
      path: newPath(),
    }));
    await runStage(runner, { title: 'Combining', tasks: merges.map(combineTask) }, options);
    runs = merges.map(({ path }) => path);
  }
  const [fields] = await runner.runTasks([describeResultsTask({ ...args, runs })]);
  checkNamesDiffer([...args.keys, ...fields.map(([name]) => name)]);
  const produce: OutputJob['produce'] = (_runner, [part], onPart) =>
    runner.runTasks([writeResultsTask({ ...args, runs, part })], { onResult: () => onPart(0) });
  const features = dictOf([...keyFields(dataset, args.keys), ...fields]);
  return writeOutput(
    destination,
    { features, runner, scratch, produce, split: dataset.defaultSplit, partCount: 1 },
    options,
  );
}

function keyFields({ info }: Dataset, keys: readonly string[]): Field[] {
  const usable = toDictSchema(info.features).fields.filter(([, field]) => {
    const inner = withoutOptional(field);
    return inner.kind === 'classLabel' || (isScalar(inner) && inner.dtype !== 'bytes');
  });
  return keys.map((key) => {
    const field = usable.find(([name]) => name === key);
    if (field) return field;
    throw new UsageError(`--group_by ${show(key)} is not a column of single numbers, texts or labels`, {
      hint: `Choose from ${listOf(usable.map(([name]) => name))}.`,
    });
  });
}
