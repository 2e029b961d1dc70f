/** Settles the weights of classes and rows, before training starts. */
import { groupBlocks } from '../../datasets/shards/blocks.js';
import { countRows } from '../../datasets/shards/slices.js';
import type { Schema } from '../../features/schema.js';
import type { Runner } from '../../runners/runner.js';
import { runStage } from '../../runners/stage.js';
import { TfshardError, UsageError } from '../../support/errors.js';
import type { Observer } from '../../support/events.js';
import { sum } from '../../support/numbers.js';
import { isPlainObject, listOf, show } from '../../support/text.js';
import type { ModelDefinition } from '../define.js';
import { missingFeature, type Encoding, type FittedColumn, type ModelColumn } from '../inputs/columns.js';
import type { FitArgs } from '../inputs/fit-task.js';
import { labelOf } from '../objective/plan.js';
import { hasFeature, withWeightColumn, type WeightedEncoding, type WeightOptions } from '../objective/weights.js';
import { countClassesTask, MOST_CLASSES } from './class-count-task.js';

const LARGE_ROWS = 300_000;

/** The flags, or else what the module says. */
export function weightOptionsOf(definition: WeightOptions, options: WeightOptions): WeightOptions {
  const { classWeight = definition.classWeight, sampleWeight = definition.sampleWeight } = options;
  if (sampleWeight !== undefined && typeof sampleWeight !== 'string')
    throw new UsageError(`sampleWeight must be the name of a column, not ${show(sampleWeight)}`);
  if (classWeight === undefined || classWeight === 'balanced') return { classWeight, sampleWeight };
  const weights: unknown[] = isPlainObject(classWeight) || Array.isArray(classWeight) ? Object.values(classWeight) : [];
  if (weights.length > 0 && weights.every((weight) => typeof weight === 'number' && weight >= 0 && weight < Infinity))
    return { classWeight, sampleWeight };
  throw new UsageError(
    `classWeight must be 'balanced', or a number of 0 or more for each class, not ${show(classWeight)}`,
    {
      hint: 'Write --class_weight balanced, or --class_weight no=1,yes=5.',
    },
  );
}

/** Checks that the data has the column of weights, which the supervised keys must not make an input. */
export function planWeights(
  planned: Encoding<ModelColumn>,
  { sampleWeight: path }: WeightOptions,
  definition: ModelDefinition,
  schemas: readonly (Schema | undefined)[],
): Encoding<ModelColumn> {
  if (path === undefined) return planned;
  const lacking = schemas.find((features) => features && !hasFeature(features, path));
  if (lacking && !definition.prepare) throw missingFeature(path, lacking);
  if (definition.inputs) return planned;
  return { ...planned, columns: planned.columns.filter((column) => column.isLabel || column.path !== path) };
}

export async function fitWeights(
  args: Omit<FitArgs, 'encoding'> & { encoding: Encoding },
  { classWeight, sampleWeight }: WeightOptions,
  runner: Runner,
  observer: Observer,
): Promise<WeightedEncoding> {
  const weighted = withWeightColumn<FittedColumn>(args.encoding, sampleWeight);
  if (classWeight === undefined) return weighted;
  const labels = args.encoding.columns.filter(({ isLabel }) => isLabel);
  const [label] = labels;
  if (labels.length !== 1 || label.shape.length !== 1)
    throw new TfshardError(
      `class weights need one label with one class in each row, but the labels are ${listOf(labels.map(({ path }) => path)) || 'none'}`,
      { hint: 'Put a weight for each row in a column, and name it as sampleWeight.' },
    );
  const tasks = groupBlocks(args.blocks).map((blocks) => countClassesTask({ ...args, blocks, label }));
  const totalRows = countRows(args.blocks);
  const stage = { title: 'Counting the classes', tasks, totalRows, isLarge: totalRows > LARGE_ROWS };
  const counts = new Map<number, number>();
  for (const [index, count] of (await runStage(runner, stage, observer)).flat())
    counts.set(index, (counts.get(index) ?? 0) + count);
  const chosen = classWeight === 'balanced' ? balanced(counts) : byIndex(classWeight, label, counts, observer);
  const classes: number[] = [];
  for (const [index, weight] of chosen) classes[index] = weight;
  return { ...weighted, weighting: { ...weighted.weighting, classes: Array.from(classes, (weight = 1) => weight) } };
}

/** As in scikit-learn, each class that occurs gets the same total. */
function balanced(counts: ReadonlyMap<number, number>): [index: number, weight: number][] {
  const rows = sum([...counts.values()]);
  return [...counts].map(([index, count]) => [index, rows / (counts.size * count)]);
}

/** A key is a class's name, or else its index. A list goes by index alone. */
function byIndex(
  given: Exclude<WeightOptions['classWeight'], string | undefined>,
  label: FittedColumn,
  counts: ReadonlyMap<number, number>,
  observer: Observer,
): [index: number, weight: number][] {
  const { path, classNames = [], classCount = MOST_CLASSES } = labelOf(label);
  const areNames = !Array.isArray(given) && Object.keys(given).every((key) => classNames.includes(key));
  return Object.entries<number>(given).map(([key, weight]) => {
    const index = areNames || !/^\d+$/.test(key) ? classNames.indexOf(key) : Number(key);
    if (index < 0 || index >= classCount)
      throw new UsageError(`there is a weight for the class ${show(key)}, which ${show(path)} lacks`, {
        hint: classNames.length > 0 ? `Its classes are ${listOf(classNames)}.` : 'Its classes are numbers from 0.',
      });
    if (!counts.has(index))
      observer.onWarning?.(`there is a weight for the class ${show(key)}, but no training row has it`);
    return [index, weight];
  });
}
