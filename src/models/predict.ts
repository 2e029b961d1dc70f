import { resolveDestination, writeOutput, type OutputOptions } from '../blocks/output.js';
import type { PartResult } from '../blocks/row-writers.js';
import { groupBlocks } from '../datasets/blocks.js';
import { subslices } from '../datasets/slices.js';
import { toDictSchema } from '../features/feature.js';
import { dictOf, type Field } from '../features/schema.js';
import { runStage } from '../runners/stage.js';
import type { PathLike } from '../storage/paths.js';
import { UsageError } from '../support/errors.js';
import { listOf, show } from '../support/text.js';
import type { PredictArgs } from './predict-task.js';
import { withTrainedModel, type InferenceOptions } from './trained.js';

export interface PredictOptions extends InferenceOptions, OutputOptions {
  /** Columns of the input to copy, unchanged; `*` is all. */
  keep?: readonly string[];
  /** Outputs or inner layers, by name. The default is all outputs. */
  outputs?: readonly string[];
}

export interface PredictResult {
  examples: number;
  columns: string[];
  /** The file, or the new dataset's folder. */
  output?: string;
}

/** Writes a row for each input row, in input order. */
export async function predict(modelDir: PathLike, options: PredictOptions): Promise<PredictResult> {
  const destination = await resolveDestination(options);
  return withTrainedModel(modelDir, options, false, async ({ model, dataset, blocks, runner, scratch }) => {
    const kept = keptFields(toDictSchema(dataset.info.features).fields, options.keep ?? []);
    const task = (args: Pick<PredictArgs, 'blocks' | 'part'>) => ({
      module: 'models/predict-task.js',
      args: { ...args, model, outputs: options.outputs },
    });
    const [added] = await runner.runTasks<Field[]>([task({ blocks: subslices(blocks, 0, 1) })]);
    const clash = added.find(([name]) => kept.some(([other]) => other === name));
    if (clash) throw new UsageError(`--keep ${show(clash[0])} has the name of an output`);
    const features = dictOf([...kept, ...added]);
    const groups = groupBlocks(blocks);
    await writeOutput(
      destination,
      {
        features,
        runner,
        scratch,
        split: /^[\w-]+/.exec(dataset.defaultSplit.trim())![0].replace(/^all$/, 'train'),
        firstRows: groups.map(({ firstRow }) => firstRow),
        produce(parts, onPart) {
          const tasks = parts.map((part, index) => task({ blocks: groups[index].blocks, part }));
          return runStage<PartResult>(
            runner,
            { title: 'Predicting', tasks, totalRows: dataset.count(), onResult: (_result, index) => onPart(index) },
            options,
          );
        },
      },
      options,
    );
    return {
      examples: dataset.count(),
      columns: features.fields.map(([name]) => name),
      output: destination.kind === 'stream' ? undefined : destination.path,
    };
  });
}

function keptFields(fields: readonly Field[], keep: readonly string[]): readonly Field[] {
  if (keep.includes('*')) return fields;
  return [...new Set(keep)].map((name) => {
    const field = fields.find(([known]) => known === name);
    if (!field)
      throw new UsageError(`--keep ${show(name)} is not a column`, {
        hint: `The columns are ${listOf(fields.map(([known]) => known))}.`,
      });
    return field;
  });
}
