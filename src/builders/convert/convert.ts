import { type Dataset, datasetStamp, openDataset } from '../../datasets/dataset.js';
import { CARD_FILE } from '../../datasets/hub/card.js';
import { type DatasetInfo, layoutStyleFor } from '../../datasets/metadata/info.js';
import { ownFilesOfVersion } from '../../datasets/metadata/own-files.js';
import { writeDefaultConfig } from '../../datasets/metadata/write-info.js';
import {
  CONFIG_PATTERN,
  formatDatasetName,
  parseDatasetName,
  VERSION_PATTERN,
  versionFolder,
} from '../../datasets/names.js';
import { type DatasetSummary, summarize } from '../../datasets/summary.js';
import { withRunner } from '../../runners/choose.js';
import { checkRunnerOptions } from '../../runners/options.js';
import { exists } from '../../storage/files.js';
import { displayPath, joinPath, parentPath, type PathLike, resolveDataDir } from '../../storage/paths.js';
import { checkNamesAreFree, INCOMPLETE_SUFFIX } from '../../storage/replace.js';
import { digestOf } from '../../support/digest.js';
import { TfshardError, UsageError } from '../../support/errors.js';
import { reportIdleOptions } from '../../support/options.js';
import { show } from '../../support/text.js';
import { withWorkspace, type Workspace } from '../../writing/workspace.js';
import { BUILDER_NAME_PATTERN } from '../define.js';
import { convertedRecipe, stageMetadata } from './metadata.js';
import { type ConvertOptions, type TargetFormat, targetFormatOf } from './options.js';
import { convertShards } from './shards.js';

export { CONVERT_EFFECTS } from './options.js';

export interface ConvertResult extends DatasetSummary {
  /** `unchanged` where it was to be converted in place, and already had the format. */
  status: 'converted' | 'unchanged';
}

interface Destination {
  name: string;
  version: string;
  path: string;
}

/** Rewrites a built dataset, ours or TFDS's, in another format, with the same rows in the same shards. */
export async function convert(name: PathLike, options: ConvertOptions = {}): Promise<ConvertResult> {
  const target = targetFormatOf(options);
  checkRunnerOptions(options);
  const dataDir = resolveDataDir(options.dataDir);
  const found = await openDataset(name, { dataDir });
  const home = homeOf(found.path);
  const destination =
    options.output === undefined ? { ...found.info, path: home } : outputOf(options.output, found.info, dataDir);
  const { path } = destination;
  const isInPlace = path === home;
  if (isInPlace) reportIdleOptions(options, ['overwrite'], 'the dataset is converted in place');

  return withWorkspace(path, options, async (workspace) => {
    // It may have changed while the lock was awaited.
    const dataset = isInPlace ? await openDataset(path) : found;
    const { fileFormat, parquetLayout, config } = dataset.info;
    if (isInPlace && fileFormat === target.fileFormat && parquetLayout === target.parquetLayout && !target.compression)
      return { status: 'unchanged', ...summarize(dataset.info, path) };
    if (!isInPlace && !options.overwrite && (await exists(path)))
      throw new TfshardError(`${formatDatasetName({ ...destination, config })} is already in ${displayPath(path)}`, {
        hint: 'Give --overwrite to replace it.',
      });
    const info = await stage(dataset, destination, target, workspace, options);
    await workspace.commit(info.name);
    if (!isInPlace && config && !(await exists(joinPath(dataDir, info.name, '.config', 'metadata.json'))))
      await writeDefaultConfig(dataDir, info.name, config);
    return { status: 'converted', ...summarize(info, path) };
  });
}

async function stage(
  dataset: Dataset,
  { name, version, path }: Destination,
  target: TargetFormat,
  workspace: Workspace,
  options: ConvertOptions,
): Promise<DatasetInfo> {
  const { fileFormat, parquetLayout } = target;
  if (parquetLayout === 'hub') await checkNamesAreFree(path, [CARD_FILE], await ownFilesOfVersion(path, name));
  await workspace.begin(digestOf(['convert', await datasetStamp(dataset), target]));
  const splits = await withRunner(options, async (runner) => {
    await runner.require?.([workspace.lock, dataset.path]);
    const isInPlace = path === dataset.path;
    return convertShards({ dataset, name, target, isInPlace, runner, workspace, observer: options });
  });
  const ownLayout = layoutStyleFor(parquetLayout);
  const layout = ownLayout === 'tfds' && dataset.info.layout === 'foreign' ? 'foreign' : ownLayout;
  const recipe = convertedRecipe(dataset.info.recipe, target);
  const info: DatasetInfo = { ...dataset.info, name, version, fileFormat, parquetLayout, layout, splits, recipe };
  await stageMetadata(dataset, info, workspace);
  return info;
}

/** After a commit that was cut short, a version's files are found in its work folder. */
function homeOf(path: string): string {
  const parent = parentPath(path);
  const isInWorkFolder = parent.endsWith(INCOMPLETE_SUFFIX) && /[\\/](staged|pending|arriving)$/.test(path);
  return isInWorkFolder ? parent.slice(0, -INCOMPLETE_SUFFIX.length) : path;
}

function outputOf(output: string, source: DatasetInfo, dataDir: string): Destination {
  const usualVersion = VERSION_PATTERN.test(source.version) ? source.version : '1.0.0';
  const { name = '', config, version = usualVersion } = parseDatasetName(String(output)) ?? {};
  if (!BUILDER_NAME_PATTERN.test(name) || config !== undefined || !VERSION_PATTERN.test(version))
    throw new UsageError(`--output ${show(String(output))} is not a dataset's name[:version]`, {
      hint: 'A name has lower-case letters, digits and "_". Choose its folder with --data_dir.',
    });
  if (source.config && !CONFIG_PATTERN.test(source.config))
    throw new TfshardError(`the config ${show(source.config)} cannot name a folder`, { hint: 'Convert it in place.' });
  return { name, version, path: versionFolder(dataDir, { name, config: source.config, version }) };
}
