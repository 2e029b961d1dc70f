import { PARQUET_LAYOUTS, type ParquetLayout } from '../datasets/metadata/info.js';
import type { ImageCheck } from '../features/values/images.js';
import { type Compression, COMPRESSIONS } from '../formats/parquet/codecs.js';
import { FILE_FORMAT_NAMES, type FileFormat } from '../formats/registry.js';
import { RUNNER_EFFECTS, type RunnerOptions } from '../runners/options.js';
import { absolutePath, joinPath, type PathLike, resolveDataDir, schemeOf } from '../storage/paths.js';
import { storageFor } from '../storage/registry.js';
import { UsageError } from '../support/errors.js';
import type { Observer } from '../support/events.js';
import { MIB } from '../support/numbers.js';
import { withoutUndefined } from '../support/objects.js';
import { checkChoice, checkCount, type Effects, flagName, optionsWith } from '../support/options.js';
import { nearestName } from '../support/spelling.js';
import { show } from '../support/text.js';
import { downloadDirOf } from './downloads/cache.js';
import type { BuilderConfig } from './define.js';
import { checkFileOptions, FILE_EFFECTS, type FileOptions } from './from-files/file-options.js';

/** The flags of `tfshard build`, in camel case. */
export interface BuildOptions extends RunnerOptions, Observer, FileOptions {
  dataDir?: PathLike;
  downloadDir?: PathLike;
  extractDir?: PathLike;
  manualDir?: PathLike;
  addNameToManualDir?: boolean;
  publishDir?: PathLike;
  skipIfPublished?: boolean;
  /** A config's name, or a custom config. The default is to build all. */
  config?: string | (BuilderConfig & Record<string, unknown>);
  configIdx?: number;
  /** Builder modules or folders whose builders may be named as targets. */
  imports?: readonly PathLike[];
  excludeDatasets?: readonly string[];
  overwrite?: boolean;
  /** Finds the files, the features and the first rows, and writes nothing. */
  dryRun?: boolean;
  failIfExists?: boolean;
  maxExamplesPerSplit?: number;
  fileFormat?: FileFormat;
  parquetLayout?: ParquetLayout;
  /** How Parquet pages are compressed. The default is snappy. */
  compression?: Compression;
  /** The default is to decode every image. `structure` checks markers and lengths alone, which still finds a cut-off file. */
  checkImages?: ImageCheck;
  numShards?: number;
  maxShardSizeMb?: number;
  onError?: 'fail' | 'skip';
  downloadOnly?: boolean;
  updateMetadataOnly?: boolean;
  registerChecksums?: boolean;
  forceChecksumsValidation?: boolean;
  /** Permits any order. The usual one is kept, since it costs little. */
  nondeterministicOrder?: boolean;
  /** The arguments of TFDS's `DownloadConfig`, in snake case. */
  downloadConfig?: Readonly<Record<string, unknown>>;
  /** Local files that stand in for URLs. With this option the network is not used. */
  downloads?: Readonly<Record<string, PathLike>>;
}

/** The options, checked, with every default filled in that does not depend on the builder. */
export interface BuildSettings extends BuildOptions {
  dataDir: string;
  downloadDir: string;
  extractDir: string;
  manualDir: string;
  publishDir?: string;
  minShardBytes?: number;
  maxShardBytes?: number;
  forceRedownload?: boolean;
  verifySsl?: boolean;
  maxParallelDownloads?: number;
  inputReading?: InputReading;
}

/** How files are read as the `--input` of another command, and not as a dataset of their own. */
export interface InputReading {
  /** Every file gives rows to one split, whatever its name. */
  joinsSplits: boolean;
  /** Columns, by their paths, that stay text as they are spelt if the files have them. */
  textColumns: readonly string[];
  /** Options that hold where they apply to the files, and the user has not set them. */
  defaults: FileOptions;
  /** The folders of the command that the files are read for. */
  ownFolders: readonly string[];
  /** Each row is replaced by where it came from, in one feature named `place`. */
  keepsOnlyPlaces: boolean;
}

/** The reuse check and the journal's identity are derived from this table; see reuse.ts. */
export const BUILD_EFFECTS: Effects<BuildOptions> = {
  ...RUNNER_EFFECTS,
  ...FILE_EFFECTS,
  config: 'values',
  configIdx: 'place',
  maxExamplesPerSplit: 'values',
  onError: 'values',
  fileFormat: 'form',
  parquetLayout: 'form',
  numShards: 'form',
  maxShardSizeMb: 'form',
  downloadConfig: 'form',
  compression: 'form',
  checkImages: 'values',
  // What is read from these places is compared, wherever it lies.
  downloadDir: 'place',
  extractDir: 'place',
  manualDir: 'place',
  addNameToManualDir: 'place',
  downloads: 'place',
  imports: 'place',
  publishDir: 'place',
  excludeDatasets: 'extent',
  skipIfPublished: 'extent',
  overwrite: 'extent',
  dryRun: 'extent',
  failIfExists: 'extent',
  downloadOnly: 'extent',
  updateMetadataOnly: 'extent',
  registerChecksums: 'nothing',
  forceChecksumsValidation: 'nothing',
  nondeterministicOrder: 'nothing',
};

const SETTING_EFFECTS: Effects<Omit<BuildSettings, keyof BuildOptions>> = {
  minShardBytes: 'form',
  maxShardBytes: 'form',
  forceRedownload: 'extent',
  verifySsl: 'nothing',
  maxParallelDownloads: 'nothing',
  inputReading: 'values',
};

/** The settings that can change a build's files, with their defaults, in the form that they were settled into. */
export function decidingSettings(settings: BuildSettings): Partial<BuildSettings> {
  const settled = {
    fileFormat: 'tfrecord' as const,
    ...withoutUndefined(settings),
    maxShardSizeMb: undefined,
    downloadConfig: undefined,
  };
  return optionsWith<BuildSettings>(settled, { ...BUILD_EFFECTS, ...SETTING_EFFECTS }, 'values', 'form');
}

/** The folders that a build writes to, which are never its input. */
export function ownFoldersOf({ dataDir, downloadDir, extractDir, publishDir, inputReading }: BuildSettings): string[] {
  return [
    dataDir,
    downloadDir,
    extractDir,
    ...(publishDir === undefined ? [] : [publishDir]),
    ...(inputReading?.ownFolders ?? []),
  ];
}

export function settleOptions(given: BuildOptions): BuildSettings {
  const options = { ...fromDownloadConfig(given.downloadConfig ?? {}), ...withoutUndefined(given) };
  const { maxShardSizeMb, imageSize } = options;
  checkChoice('--file_format', options.fileFormat, FILE_FORMAT_NAMES);
  checkChoice('--compression', options.compression, COMPRESSIONS);
  checkChoice('--check_images', options.checkImages, ['decode', 'structure']);
  checkChoice('--image_format', options.imageFormat, ['png', 'jpeg']);
  checkChoice('--parquet_layout', options.parquetLayout, PARQUET_LAYOUTS);
  checkChoice('--on_error', options.onError, ['fail', 'skip']);
  checkChoice('--decimal', options.decimal, ['.', ',']);
  checkChoice('--image_channels', options.imageChannels?.toString(), ['1', '2', '3', '4']);
  checkChoice('--image_dtype', options.imageDtype, ['uint8', 'uint16']);
  checkChoice('--image_palette', options.imagePalette, ['colors', 'indexes']);
  checkFileOptions(options);
  checkCount('--num_shards', options.numShards);
  if (
    options.imageQuality !== undefined &&
    (checkCount('--image_quality', options.imageQuality)! > 100 || options.imageFormat !== 'jpeg')
  )
    throw new UsageError('--image_quality is from 1 to 100, and needs --image_format jpeg');
  checkCount('--max_examples_per_split', options.maxExamplesPerSplit, 0);
  checkCount('--config_idx', options.configIdx, 0);
  checkCount('--skip_rows', options.skipRows, 0);
  checkCount('--skip_after_header', options.skipAfterHeader, 0);
  checkCount('--skip_footer', options.skipFooter, 0);
  checkChoice('--json_layout', options.jsonLayout, ['rows', 'keyed', 'columns']);
  checkCount('override_max_simultaneous_downloads', options.maxParallelDownloads);
  for (const length of imageSize ?? []) checkCount('--image_size', length);
  if (maxShardSizeMb !== undefined && !(maxShardSizeMb > 0))
    throw new UsageError(`--max_shard_size_mb must be above 0, not ${show(maxShardSizeMb)}`);
  for (const [a, b] of [
    ['config', 'configIdx'],
    ['updateMetadataOnly', 'downloadOnly'],
    ['updateMetadataOnly', 'overwrite'],
    ['dryRun', 'downloadOnly'],
    ['dryRun', 'updateMetadataOnly'],
  ] as const) {
    if ((options[a] ?? false) !== false && (options[b] ?? false) !== false)
      throw new UsageError(`${flagName(a)} and ${flagName(b)} cannot be given together`);
  }
  const fileFormat = options.fileFormat ?? (options.parquetLayout && 'parquet');
  if (options.parquetLayout && fileFormat !== 'parquet')
    throw new UsageError(`--parquet_layout does not apply to --file_format ${fileFormat}`);
  if (options.compression && fileFormat !== 'parquet')
    throw new UsageError('--compression applies only to Parquet', {
      hint: 'Add --file_format parquet. TFDS reads no compressed TFRecord shards.',
    });
  if (options.skipIfPublished && options.publishDir === undefined)
    throw new UsageError('--skip_if_published needs --publish_dir');

  const dataDir = resolveDataDir(options.dataDir);
  const named = absolutePath(options.downloadDir ?? joinPath(dataDir, 'downloads'));
  const downloadDir = downloadDirOf(options);
  const folders = {
    dataDir,
    downloadDir,
    extractDir: absolutePath(options.extractDir ?? joinPath(downloadDir, 'extracted')),
    manualDir: absolutePath(options.manualDir ?? joinPath(named, 'manual')),
    publishDir: options.publishDir === undefined ? undefined : absolutePath(options.publishDir),
  };
  for (const folder of Object.values(folders)) if (folder !== undefined) storageFor(folder);
  if (schemeOf(downloadDir) || schemeOf(folders.extractDir))
    throw new UsageError('--download_dir and --extract_dir must be local or mounted folders', {
      hint: 'Workers that lack the files get a copy.',
    });
  return {
    ...options,
    ...folders,
    // A default that is spelt out must not make a built version look out of date.
    compression: options.compression === 'snappy' ? undefined : options.compression,
    checkImages: options.checkImages === 'decode' ? undefined : options.checkImages,
    fileFormat,
    parquetLayout: fileFormat === 'parquet' ? (options.parquetLayout ?? 'typed') : undefined,
    maxShardBytes: maxShardSizeMb === undefined ? options.maxShardBytes : maxShardSizeMb * MIB,
  };
}

/** Each key that we take, with the setting that it becomes and its JSON type. */
const DOWNLOAD_CONFIG = new Map<string, [setting: keyof BuildSettings | undefined, type: string]>([
  ['extract_dir', ['extractDir', 'string']],
  ['manual_dir', ['manualDir', 'string']],
  ['download_mode', [undefined, 'string']],
  ['max_examples_per_split', ['maxExamplesPerSplit', 'number']],
  ['register_checksums', ['registerChecksums', 'boolean']],
  ['force_checksums_validation', ['forceChecksumsValidation', 'boolean']],
  ['num_shards', ['numShards', 'number']],
  ['min_shard_size', ['minShardBytes', 'number']],
  ['max_shard_size', ['maxShardBytes', 'number']],
  ['verify_ssl', ['verifySsl', 'boolean']],
  ['override_max_simultaneous_downloads', ['maxParallelDownloads', 'number']],
  ['nondeterministic_order', ['nondeterministicOrder', 'boolean']],
  ['try_download_gcs', [undefined, 'boolean']],
]);

function fromDownloadConfig(config: Readonly<Record<string, unknown>>): Partial<BuildSettings> {
  const entries = Object.entries(config)
    .filter(([, value]) => value !== null)
    .flatMap(([key, value]) => {
      const [setting, type] = DOWNLOAD_CONFIG.get(key) ?? [];
      if (type === undefined)
        throw new UsageError(
          `${show(key)} in --download_config is not supported (the nearest is ${show(nearestName(key, [...DOWNLOAD_CONFIG.keys()])?.name)})`,
          {
            hint: `These are: ${[...DOWNLOAD_CONFIG.keys()].join(', ')}.`,
          },
        );
      if (typeof value !== type)
        throw new UsageError(`${key} in --download_config must be a ${type}, not ${show(value)}`);
      if (key.endsWith('shard_size')) checkCount(key, value as number);
      return setting ? [[setting, value]] : [];
    });
  const mode = checkChoice('download_mode', (config.download_mode as string | null) ?? undefined, [
    'reuse_dataset_if_exists',
    'reuse_cache_if_exists',
    'force_redownload',
  ]);
  return {
    ...(Object.fromEntries(entries) as object),
    overwrite: mode !== undefined && mode !== 'reuse_dataset_if_exists',
    forceRedownload: mode === 'force_redownload',
  };
}
