/** The driver of `map` and `predict`: a task for each group of blocks, whose rows reach the output in input order. */
import { datasetStamp } from '../../datasets/dataset.js';
import { groupBlocks, groupInBatches, joinNeighbours } from '../../datasets/shards/blocks.js';
import { toDictSchema } from '../../features/feature.js';
import { dictOf, type Field } from '../../features/schema.js';
import type { RunnerOptions } from '../../runners/options.js';
import { runStage } from '../../runners/stage.js';
import { checkInputsAreKept } from '../../storage/same-file.js';
import { digestOf } from '../../support/digest.js';
import { UsageError } from '../../support/errors.js';
import { optionsWith, type Effects } from '../../support/options.js';
import { listOf, show } from '../../support/text.js';
import type { BlockJob, BlockOptions } from '../block-job.js';
import type { Provenance } from '../foreign/model-files.js';
import { countTexts, type TextTally } from '../foreign/rows/text-counts.js';
import type { Destination, OutputOptions } from '../output/destination.js';
import { writeOutput, type OutputJob, type OutputResult } from '../output/output.js';
import type { TransformTasks } from './transform.js';

export interface Mapping {
  title: string;
  tasks: TransformTasks;
  /** What decides the outputs, in a form that is the same in every run. */
  identity: unknown;
  /** The files of the module or the model. */
  inputFiles: readonly string[];
  /** Columns of the input to copy; `*` is all. */
  keep: readonly string[];
  /** Whether an output takes the place of a kept column with its name. */
  replaces: boolean;
  /** Whether every batch but the last must be full. */
  fillsBatches?: boolean;
  /** With `fillsBatches`, keeps tasks short where rows are slow. */
  maxTaskRows?: number;
  /** Whether all workers open the model side by side, while the first finds the outputs' types. */
  opensEverywhere?: boolean;
  /** The models from elsewhere that it uses. */
  models?: Provenance[];
}

export async function runMapping(
  job: BlockJob,
  mapping: Mapping,
  destination: Destination,
  options: OutputOptions & RunnerOptions,
): Promise<OutputResult> {
  const { dataset, blocks, runner, scratch } = job;
  checkInputsAreKept(destination.replaced, mapping.inputFiles);
  const kept = keptFields(toDictSchema(dataset.info.features).fields, mapping.keep);

  const groups = mapping.fillsBatches
    ? groupInBatches(blocks, job.args.batchSize, mapping.maxTaskRows)
    : groupBlocks(blocks);
  const describe = mapping.tasks.describe({ ...job.args, blocks: joinNeighbours(blocks) });
  const openers = mapping.opensEverywhere ? Math.min(runner.parallelism, groups.length) : 1;
  const [added] = await runner.runTasks(Array.from({ length: openers }, () => describe));
  const outputs = new Map(added);
  const clash = kept.find(([name]) => outputs.has(name));
  if (clash && !mapping.replaces) throw new UsageError(`--keep ${show(clash[0])} has the name of an output`);
  const features = dictOf([...new Map([...kept, ...outputs])]);
  const identity = digestOf([
    mapping.identity,
    features,
    await datasetStamp(dataset),
    dataset.slices(),
    job.args.batchSize,
    job.backend,
  ]);
  let tallies: TextTally[] = [];
  const produce: OutputJob['produce'] = async (journaled, parts, onPart) => {
    const tasks = parts.map((part, index) => mapping.tasks.write({ ...job.args, blocks: groups[index], part }));
    const results = await runStage(
      journaled,
      { title: mapping.title, tasks, totalRows: dataset.count(), onResult: (_result, index) => onPart(index) },
      options,
    );
    tallies = results.flatMap(({ texts }) => texts ?? []);
    return results;
  };
  const models = mapping.models?.length ? mapping.models : undefined;
  const result = await writeOutput(
    destination,
    { features, runner, scratch, produce, identity, models, split: dataset.defaultSplit, partCount: groups.length },
    options,
  );
  return tallies.length > 0 ? { ...result, texts: countTexts(tallies, options.onWarning) } : result;
}

function keptFields(fields: readonly Field[], keep: readonly string[]): readonly Field[] {
  if (keep.includes('*')) return fields;
  return [...new Set(keep)].filter(Boolean).map((name) => {
    const field = fields.find(([known]) => known === name);
    if (!field)
      throw new UsageError(`--keep ${show(name)} is not a column`, {
        hint: `The columns are ${listOf(fields.map(([known]) => known))}.`,
      });
    return field;
  });
}

/** The options that decide an output. The input is known by its content, wherever it lies. */
export function decidingOptions<Options extends BlockOptions>(
  options: Options,
  effects: Effects<Options>,
): Partial<Options> {
  return optionsWith({ ...options, dataset: undefined, input: undefined }, effects, 'values', 'form');
}
