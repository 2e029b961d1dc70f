/** The rows that a run trains and validates on: built datasets, or anything that `build` takes. */
import { dataFilesOf, digestOfPaths, refuseFileOptions, type TrainingFiles } from '../../blocks/input.js';
import { INPUT_FILE_EFFECTS, type InputFileOptions } from '../../builders/from-files/file-options.js';
import type { BuildOptions } from '../../builders/options.js';
import { withScratchBuild, type ScratchBuild } from '../../builders/scratch-build.js';
import { openDataset, type Dataset } from '../../datasets/dataset.js';
import { engineOf } from '../../runners/engines/registry.js';
import { RUNNER_EFFECTS, type RunnerOptions } from '../../runners/options.js';
import { withScratch } from '../../runners/scratch.js';
import { UsageError } from '../../support/errors.js';
import { optionsWith } from '../../support/options.js';
import { listOf, show } from '../../support/text.js';
import { expectedReading } from '../inputs/conform.js';
import { TRAIN_FILE_EFFECTS, type TrainFileOptions, type TrainOptions } from './options.js';

export interface TrainingData {
  dataset: Dataset;
  validation?: Dataset;
  files?: TrainingFiles;
}

export async function withTrainingData<Result>(
  options: TrainOptions,
  work: (data: TrainingData) => Promise<Result>,
): Promise<Result> {
  const { validationDataset } = options;
  const targets = await dataFilesOf(options);
  const validationTargets = validationDataset && (await dataFilesOf({ dataset: validationDataset }));

  const withValidation = async (data: TrainingData): Promise<Result> => {
    const { dataset } = data;
    if (!validationTargets) return work({ ...data, validation: await openValidation(dataset, options) });
    const { features, nullValues } = dataset.info;
    const { textColumns, ...defaults } = expectedReading(
      { features, nullValues, columns: [], images: [], config: {} },
      true,
    )!;
    const split = options.validationSplit;
    const build = {
      targets: validationTargets,
      options: { ...optionsWith<InputFileOptions>(options, INPUT_FILE_EFFECTS, 'values'), splits: undefined },
      reading: { joinsSplits: split === undefined, textColumns, defaults: { ...defaults, name: 'validation' } },
    };
    return withBuilt(build, options, async (path) => work({ ...data, validation: await openDataset(path, { split }) }));
  };

  if (!targets) {
    if (options.splitSizes)
      throw new UsageError('--split_sizes is for data files, and the input is a built dataset', {
        hint: `Take slices of it, as in --split 'train[:80%]' --validation_split 'train[80%:]'.`,
      });
    refuseFileOptions(options, validationTargets ? { label: 'values' } : TRAIN_FILE_EFFECTS);
    return withValidation({ dataset: await openDataset(options.dataset!, options) });
  }
  const { seed, disableShuffling } = options;
  const given = {
    ...optionsWith<TrainFileOptions>(options, TRAIN_FILE_EFFECTS, 'values'),
    ...(options.splitSizes && { seed }),
  };
  const reading = { joinsSplits: false, textColumns: [], defaults: { name: 'input', disableShuffling } };
  return withBuilt({ targets, options: given, reading }, options, async (path) => {
    const dataset = await openDataset(path, options);
    warnOfUnusedSplits(dataset, options);
    return withValidation({
      dataset,
      files: { digest: digestOfPaths(targets), options: { ...given, disableShuffling } },
    });
  });
}

function withBuilt<Result>(
  build: Omit<ScratchBuild, 'scratch'>,
  options: TrainOptions,
  work: (path: string) => Promise<Result>,
): Promise<Result> {
  const running: BuildOptions = optionsWith<RunnerOptions>(options, RUNNER_EFFECTS, 'nothing', 'place');
  // On this computer a build takes the cores that it needs, however many workers train.
  const cores = engineOf(options) || options.runner === 'local' ? {} : { runner: undefined, numProcesses: undefined };
  return withScratch(options, (scratch) =>
    withScratchBuild({ ...build, options: { ...build.options, ...running, ...cores }, scratch }, work),
  );
}

async function openValidation(
  dataset: Dataset,
  { validationDataset, validationSplit, dataDir }: TrainOptions,
): Promise<Dataset | undefined> {
  if (validationDataset === undefined && validationSplit === undefined) return undefined;
  const { path, info } = validationDataset === undefined ? dataset : await openDataset(validationDataset, { dataDir });
  return openDataset(path, {
    split: validationSplit ?? ['validation', 'test'].find((name) => info.splits.some((split) => split.name === name)),
  });
}

/** The names of files can make splits that the user did not ask for. */
function warnOfUnusedSplits(dataset: Dataset, { split, validationSplit, splitSizes, onWarning }: TrainOptions): void {
  if ((split ?? validationSplit ?? splitSizes) !== undefined) return;
  const unused = dataset.info.splits.map(({ name }) => name).filter((name) => name !== dataset.defaultSplit);
  if (unused.length > 0)
    onWarning?.(
      `training on the split ${show(dataset.defaultSplit)}, and not on ${listOf(unused)}; validate with --validation_split, or train on every file with --split all`,
    );
}
