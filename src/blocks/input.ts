import { build } from '../builders/build.js';
import { FILE_OPTIONS, type FileOptions } from '../builders/files-builder.js';
import { openDataset, type Dataset } from '../datasets/dataset.js';
import { RUNNER_OPTIONS, type RunnerOptions } from '../runners/choose.js';
import { statusOf } from '../storage/files.js';
import { absolutePath, type PathLike } from '../storage/paths.js';
import { UsageError } from '../support/errors.js';
import type { Observer } from '../support/events.js';
import { MODULE_EXTENSIONS } from '../runners/compile-module.js';
import { extensionOf } from '../sources/listing.js';
import { withScratch } from '../runners/scratch.js';

/** Where a command's rows come from: a built dataset, or data files as `build` reads them. */
export interface InputOptions extends Omit<FileOptions, 'name' | 'datasetVersion' | 'label' | 'disableShuffling'> {
  dataset?: PathLike;
  input?: PathLike | readonly PathLike[];
  dataDir?: PathLike;
  split?: string;
}

/** Runs `work` on the input, with an empty folder that every worker can reach. */
export function withInput<Result>(
  options: InputOptions & RunnerOptions & Observer,
  work: (dataset: Dataset, scratch: string) => Promise<Result>,
): Promise<Result> {
  return withScratch(options, async (scratch) => work(await openInput(options, scratch), scratch));
}

/** Data files are first built, in order and without loss, into `scratch`. `dataset` may name a data file too. */
async function openInput(options: InputOptions & RunnerOptions & Observer, scratch: string): Promise<Dataset> {
  const { dataset, input = [], split } = options;
  const given = [input].flat();
  if ((dataset === undefined) === (given.length === 0)) throw new UsageError('give either --dataset or --input');
  if (dataset !== undefined && (await statusOf(absolutePath(dataset)))?.isFolder !== false)
    return openDataset(dataset, options);
  const files = dataset === undefined ? given : [dataset];
  if (files.some((file) => MODULE_EXTENSIONS.includes(extensionOf(String(file)))))
    throw new UsageError('--input takes data files; build a builder first, and give --dataset');
  const settings = Object.fromEntries(
    [...FILE_OPTIONS, ...RUNNER_OPTIONS].map((name) => [name, (options as FileOptions & RunnerOptions)[name]]),
  );
  const [{ path }] = await build(files, {
    ...settings,
    name: 'input',
    dataDir: scratch,
    fileFormat: 'parquet',
    disableShuffling: true,
  });
  return openDataset(path, { split });
}
