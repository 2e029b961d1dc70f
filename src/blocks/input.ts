import { needsFetching } from '../builders/from-files/fetch-inputs.js';
import { type FileOptions, INPUT_FILE_EFFECTS, type InputFileOptions } from '../builders/from-files/file-options.js';
import type { InputReading } from '../builders/options.js';
import { withScratchBuild } from '../builders/scratch-build.js';
import { openDataset, type Dataset } from '../datasets/dataset.js';
import { filesReadFrom } from '../datasets/metadata/own-files.js';
import { MODULE_EXTENSIONS } from '../runners/modules/compile-module.js';
import { RUNNER_EFFECTS, type RunnerOptions } from '../runners/options.js';
import { withScratch } from '../runners/scratch.js';
import { extensionOf } from '../sources/files/listing.js';
import { statusOf } from '../storage/files.js';
import { absolutePath, type PathLike } from '../storage/paths.js';
import { checkInputsAreKept } from '../storage/same-file.js';
import { digestOf } from '../support/digest.js';
import { UsageError } from '../support/errors.js';
import { optionsWith, reportIdleOptions, type Effects } from '../support/options.js';

/** Where a command's rows come from: a built dataset, or data files as `build` reads them. */
export interface InputOptions extends InputFileOptions {
  dataset?: PathLike;
  input?: PathLike | readonly PathLike[];
  dataDir?: PathLike;
  split?: string;
}

export const INPUT_EFFECTS: Effects<InputOptions> = {
  ...INPUT_FILE_EFFECTS,
  dataset: 'values',
  input: 'values',
  split: 'values',
  dataDir: 'place',
};

/** The files that a model was trained on with `--input`, and how they were read, shuffled and split. */
export interface TrainingFiles {
  /** Of their paths. A URL may hold a secret. */
  digest: string;
  options: FileOptions;
}

/** What a command knows of its input beforehand. */
export interface InputRules {
  /** The files that the command replaces, which therefore must not be among its inputs. */
  replaced?: readonly string[];
  /** How a model's training data was read. Flags override it. */
  expected?: Pick<FileOptions, 'nullValues' | 'imageDtype' | 'imagePalette'> & Pick<InputReading, 'textColumns'>;
  trainedOn?: TrainingFiles;
}

type Options = InputOptions & RunnerOptions;

/**
 * Runs `work` on the input, with an empty folder that every worker can reach.
 * Data files are first built, in order and without loss, into that folder.
 */
export function withInput<Result>(
  options: Options,
  rules: InputRules,
  work: (dataset: Dataset, scratch: string) => Promise<Result>,
): Promise<Result> {
  return withScratch(options, async (scratch) => {
    const { split, dataDir } = options;
    const { replaced, expected, trainedOn } = rules;
    const targets = await dataFilesOf(options);
    if (!targets) {
      refuseFileOptions(options, INPUT_FILE_EFFECTS);
      const dataset = await openDataset(options.dataset!, options);
      checkInputsAreKept(replaced ?? [], filesReadFrom(dataset.path, dataset.info));
      return work(dataset, scratch);
    }
    if (targets.some((file) => MODULE_EXTENSIONS.includes(extensionOf(String(file)))))
      throw new UsageError('--input takes data files; build a builder first, and give --dataset');
    const { textColumns = [], ...defaults } = expected ?? {};
    const asTrained = trainedOn?.digest === digestOfPaths(targets) ? trainedOn.options : undefined;
    // A slice of the training files must be the rows that it was in training, or held-out rows would not be held out.
    const order = asTrained && split !== undefined ? asTrained : { disableShuffling: true };
    const building = {
      ...optionsWith<InputFileOptions>(asTrained ?? {}, INPUT_FILE_EFFECTS, 'values'),
      ...order,
      ...optionsWith<InputFileOptions>(options, INPUT_FILE_EFFECTS, 'values'),
      ...optionsWith<RunnerOptions>(options, RUNNER_EFFECTS, 'nothing'),
      name: 'input',
      dataDir,
      fileFormat: 'parquet' as const,
    };
    const reading = { joinsSplits: split === undefined, textColumns, defaults };
    return withScratchBuild({ targets, options: building, reading, scratch, replaced }, async (path) =>
      work(await openDataset(path, { split }), scratch),
    );
  });
}

/** Undefined if the input is a built dataset. `dataset` may name a data file too. */
export async function dataFilesOf({ dataset, input = [] }: InputOptions): Promise<PathLike[] | undefined> {
  const given = [input].flat();
  if ((dataset === undefined) === (given.length === 0)) throw new UsageError('give either --dataset or --input');
  if (dataset === undefined) return given;
  return needsFetching(dataset) || (await statusOf(absolutePath(dataset)))?.isFolder === false ? [dataset] : undefined;
}

export function digestOfPaths(targets: readonly PathLike[]): string {
  return digestOf(targets.map((target) => (needsFetching(target) ? String(target) : absolutePath(target))));
}

/** For a built dataset. Options that would choose other rows are errors, and the rest are warnings. */
export function refuseFileOptions(options: FileOptions & RunnerOptions, table: Partial<Effects<FileOptions>>): void {
  if (options.splits !== undefined)
    throw new UsageError('--splits is for data files, and the input is a built dataset', {
      hint: 'Choose one of its splits with --split.',
    });
  reportIdleOptions(
    options,
    Object.keys(table) as (keyof FileOptions)[],
    'it is for data files, and the input is a built dataset',
  );
}
