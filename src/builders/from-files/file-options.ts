import type { ReadingOptions } from '../../sources/input-kind.js';
import type { InputFormat } from '../../sources/registry.js';
import { splitRuleOf } from '../../sources/splitting/rule.js';
import type { PathLike } from '../../storage/paths.js';
import { UsageError } from '../../support/errors.js';
import { checkChoice, type Effects, flagName, optionsWith } from '../../support/options.js';
import { isPlainObject } from '../../support/text.js';

/** Which data files are read, and how. */
export interface InputFileOptions extends ReadingOptions {
  /** What the files hold, where their names do not tell. */
  inputFormat?: InputFormat;
  /** Globs for each split, from the input's folder or the working directory. The default is found from the names. */
  splits?: Readonly<Record<string, string | readonly string[]>>;
  /** Globs of files to leave out. */
  exclude?: readonly string[];
  /** Takes the outermost folder for the class, even if it holds every file. */
  keepWrappers?: boolean;
  /** `numeric` reads `part-2` before `part-10`. The default is `text`. */
  fileOrder?: 'text' | 'numeric';
  /** The folder that a table's paths start from. The default is found from the paths. */
  mediaDir?: PathLike;
  /** The columns to keep, in this order. */
  select?: readonly string[];
  /** The columns to leave out. */
  drop?: readonly string[];
}

/** How a dataset is built when there is no builder module. */
export interface FileOptions extends InputFileOptions {
  /** The dataset's name. The default comes from the file or folder. */
  name?: string;
  /** The default is 1.0.0. */
  datasetVersion?: string;
  /** The column to predict. If it is text, it becomes a class label. */
  label?: string;
  disableShuffling?: boolean;
  /** Deals the rows at random to splits of these percentages. Of several splits, `train` is dealt. */
  splitSizes?: Readonly<Record<string, number>>;
  /** A column, each of whose values is shared among the splits in their proportions. */
  stratify?: string;
  /** A column, whose rows of one value go to one split. */
  groupBy?: string;
  /** Of that dealing. The default is 0. */
  seed?: number;
}

/** A dataset keeps a digest of these, in this order, so a new one goes at the end. */
export const FILE_EFFECTS: Effects<FileOptions> = {
  delimiter: 'values',
  columns: 'values',
  header: 'values',
  skipRows: 'values',
  quote: 'values',
  escape: 'values',
  nullValues: 'values',
  decimal: 'values',
  encoding: 'values',
  name: 'place',
  datasetVersion: 'place',
  inputFormat: 'values',
  types: 'values',
  label: 'values',
  imageSize: 'values',
  imageChannels: 'values',
  disableShuffling: 'values',
  imageDtype: 'values',
  imagePalette: 'values',
  imageFormat: 'values',
  imageQuality: 'values',
  skipAfterHeader: 'values',
  skipFooter: 'values',
  dropRepeatedHeaders: 'values',
  jsonField: 'values',
  jsonLayout: 'values',
  sheet: 'values',
  fillMergedCells: 'values',
  indexBase: 'values',
  vectorSize: 'values',
  npyLayout: 'values',
  arrays: 'values',
  splits: 'values',
  exclude: 'values',
  keepWrappers: 'values',
  fileOrder: 'values',
  mediaDir: 'values',
  select: 'values',
  drop: 'values',
  splitSizes: 'values',
  stratify: 'values',
  groupBy: 'values',
  seed: 'values',
};

const {
  name: _name,
  datasetVersion: _version,
  label: _label,
  disableShuffling: _order,
  splitSizes: _sizes,
  stratify: _strata,
  groupBy: _groups,
  seed: _seed,
  ...readingEffects
} = FILE_EFFECTS;

export const INPUT_FILE_EFFECTS: Effects<InputFileOptions> = readingEffects;

export function fileOptionsOf(options: FileOptions): FileOptions {
  return optionsWith(options, FILE_EFFECTS, 'values', 'place');
}

export function checkFileOptions(options: FileOptions): void {
  const { splits, splitSizes, stratify, groupBy, seed } = options;
  checkChoice('--file_order', options.fileOrder, ['text', 'numeric']);
  if (splits !== undefined && !(isPlainObject(splits) && Object.keys(splits).length > 0))
    throw new UsageError('--splits takes globs by the names of splits, as in train=a/**,test=b/**');
  const notList = (['exclude', 'select', 'drop'] as const).find((name) => !Array.isArray(options[name] ?? []));
  if (notList) throw new UsageError(`${flagName(notList)} takes a list`);
  if (splitSizes) return void splitRuleOf(splitSizes, { stratify, groupBy, seed });
  const idle = (['stratify', 'groupBy', 'seed'] as const).find((name) => options[name] !== undefined);
  if (idle)
    throw new UsageError(`${flagName(idle)} needs --split_sizes`, {
      hint: 'Add, for instance, --split_sizes train=80,validation=10,test=10.',
    });
}
