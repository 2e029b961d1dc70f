import { buildWith } from '../builders/build.js';
import { needsFetching, withFetchedInputs } from '../builders/from-files/fetch-inputs.js';
import { type FileOptions, INPUT_FILE_EFFECTS, type InputFileOptions } from '../builders/from-files/file-options.js';
import { type InputReading, settleOptions } from '../builders/options.js';
import { openDataset, type Dataset } from '../datasets/dataset.js';
import { filesReadFrom } from '../datasets/metadata/own-files.js';
import { MODULE_EXTENSIONS } from '../runners/modules/compile-module.js';
import { RUNNER_EFFECTS, type RunnerOptions } from '../runners/options.js';
import { withScratch } from '../runners/scratch.js';
import { extensionOf, listFiles } from '../sources/files/listing.js';
import { statusOf } from '../storage/files.js';
import { absolutePath, resolveDataDir, type PathLike } from '../storage/paths.js';
import { checkInputsAreKept } from '../storage/same-file.js';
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

/** What a command knows of its input beforehand. */
export interface InputRules {
  /** The files that the command replaces, which therefore must not be among its inputs. */
  replaced?: readonly string[];
  /** How a model's training data was read. Flags override it. */
  expected?: Pick<FileOptions, 'nullValues' | 'imageDtype' | 'imagePalette'> & Pick<InputReading, 'textColumns'>;
}

type Options = InputOptions & RunnerOptions;

/** Runs `work` on the input, with an empty folder that every worker can reach. */
export function withInput<Result>(
  options: Options,
  rules: InputRules,
  work: (dataset: Dataset, scratch: string) => Promise<Result>,
): Promise<Result> {
  return withScratch(options, async (scratch) => work(await openInput(options, rules, scratch), scratch));
}

/** Data files are first built, in order and without loss, into `scratch`. `dataset` may name a data file too. */
async function openInput(options: Options, rules: InputRules, scratch: string): Promise<Dataset> {
  const { dataset, input = [], dataDir, signal, onProgress, onWarning } = options;
  const given = [input].flat();
  if ((dataset === undefined) === (given.length === 0)) throw new UsageError('give either --dataset or --input');
  if (dataset !== undefined && !needsFetching(dataset) && (await statusOf(absolutePath(dataset)))?.isFolder !== false) {
    if (options.splits !== undefined)
      throw new UsageError('--splits is for data files, and the input is a built dataset', {
        hint: 'Choose one of its splits with --split.',
      });
    reportIdleOptions(
      options,
      Object.keys(INPUT_FILE_EFFECTS) as (keyof Options)[],
      'it is for data files, and the input is a built dataset',
    );
    const opened = await openDataset(dataset, options);
    checkInputsAreKept(rules.replaced ?? [], filesReadFrom(opened.path, opened.info));
    return opened;
  }
  // The download cache is the user's own, and not that of the build into `scratch`.
  const settings = settleOptions({ dataDir, signal, onProgress, onWarning });
  return withFetchedInputs(dataset === undefined ? given : [dataset], settings, { replaced: rules.replaced }, (files) =>
    buildInput(files.map(absolutePath), options, rules, scratch),
  );
}

async function buildInput(
  files: string[],
  options: Options,
  { replaced = [], expected }: InputRules,
  scratch: string,
): Promise<Dataset> {
  const { split } = options;
  if (files.some((file) => MODULE_EXTENSIONS.includes(extensionOf(file))))
    throw new UsageError('--input takes data files; build a builder first, and give --dataset');
  const ownFolders = [resolveDataDir(options.dataDir)];
  if (replaced.length > 0)
    checkInputsAreKept(
      replaced,
      (await listFiles(files, { ownFolders })).files.map(({ path }) => path),
    );
  const { textColumns = [], ...defaults } = expected ?? {};
  const [{ path }] = await buildWith(files, {
    ...optionsWith<InputFileOptions>(options, INPUT_FILE_EFFECTS, 'values'),
    ...optionsWith<RunnerOptions>(options, RUNNER_EFFECTS, 'nothing'),
    name: 'input',
    dataDir: scratch,
    fileFormat: 'parquet',
    disableShuffling: true,
    inputReading: { joinsSplits: split === undefined, textColumns, ownFolders, defaults },
  });
  return openDataset(path, { split });
}
