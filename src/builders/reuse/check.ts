/** Whether a version that has been built before is what this build would make. */

import { resolve } from 'node:path';
import { MANIFEST_FILE, REJECTS_FILE, type DatasetInfo, type SplitInfo } from '../../datasets/metadata/info.js';
import { formatDatasetName } from '../../datasets/names.js';
import { FRAMING_BYTES } from '../../formats/tfrecord/records.js';
import { describeChange, outsideChanges, type OutsideRead } from '../../runners/modules/outside-reads.js';
import { fingerprintFiles, type InputFile } from '../../sources/files/listing.js';
import { exists, readChunks, statusOf } from '../../storage/files.js';
import { displayPath, joinPath } from '../../storage/paths.js';
import { codeOf, messageOf, TfshardError } from '../../support/errors.js';
import type { Row } from '../../support/objects.js';
import { flagName } from '../../support/options.js';
import { plural } from '../../support/text.js';
import { BuildInputs } from './build-inputs.js';
import { CHECKSUM_CHANGED } from '../downloads/manager.js';
import type { BuildSettings } from '../options.js';
import { definitionOf, manualDirOf, moduleFolderOf, recipeOf, type Recipe } from './recipe.js';
import { shardCount } from '../../writing/shard-plan.js';
import type { VariantBuild } from '../variant-build.js';

type CannotCheck = (why: string) => void;

const OTHER_SETTINGS: Record<string, string> = {
  builder: `the builder's definition has changed since`,
  minShardBytes: 'it was built with another min_shard_size',
  maxShardBytes: 'it was built with another --max_shard_size_mb',
};

/** Throws unless it is. Returns how many rows the earlier build set aside. */
export async function checkReusable(build: VariantBuild, info: DatasetInfo, path: string): Promise<number> {
  const name = formatDatasetName(build.id);
  const rejected = await countLines(joinPath(path, REJECTS_FILE));
  const cannotCheck: CannotCheck = (why) => build.settings.onWarning?.(`${name} is reused unchecked: ${why}`);
  const reason =
    visibleDifference(build.settings, info, rejected) ??
    (await recordedDifference(build, info.recipe as Recipe | undefined, cannotCheck));
  if (reason === undefined) return rejected;
  throw new TfshardError(`${name} is already in ${displayPath(path)}, but ${reason}`, {
    hint: 'Give --overwrite to build it again, or use another version or name.',
  });
}

/** What the dataset itself shows, whoever built it. */
function visibleDifference(settings: BuildSettings, info: DatasetInfo, rejected: number): string | undefined {
  const { maxExamplesPerSplit, fileFormat, parquetLayout, numShards, minShardBytes, maxShardBytes } = settings;
  const built = info.maxExamplesPerSplit;
  if (built !== maxExamplesPerSplit)
    return built === undefined
      ? 'it is whole, not a sample'
      : `it is only a sample of ${plural(built, 'row')} per split`;
  if (fileFormat !== undefined && (fileFormat !== info.fileFormat || parquetLayout !== info.parquetLayout)) {
    return `its format is ${info.fileFormat}${info.parquetLayout ? ` in the ${info.parquetLayout} layout` : ''}`;
  }
  if (rejected > 0 && settings.onError !== 'skip')
    return `it lacks ${plural(rejected, 'bad row')} that --on_error skip set aside`;
  const isMisSharded = ({ rows, bytes, shards }: SplitInfo): boolean => {
    if (numShards !== undefined) return shards.length !== numShards;
    const due = shardCount(bytes + rows * FRAMING_BYTES, rows, settings);
    if (maxShardBytes === undefined) return minShardBytes !== undefined && shards.length !== due;
    return shards.length < due || shards.some((shard) => shard.rows > 1 && (shard.fileBytes ?? 0) > maxShardBytes);
  };
  return info.splits.some(isMisSharded) ? 'it has another number of shards' : undefined;
}

async function recordedDifference(
  build: VariantBuild,
  built: Recipe | undefined,
  cannotCheck: CannotCheck,
): Promise<string | undefined> {
  if (!built) return void cannotCheck(`it has no ${MANIFEST_FILE} to say how it was made`);
  const wanted = definitionOf(build);
  if (built.code !== wanted.code) return `the builder's code has changed since`;
  const setting = built.settings === undefined ? undefined : changedSetting(built.settings, wanted.settings);
  if (setting !== undefined)
    return OTHER_SETTINGS[setting] ?? `it was built with other options: ${flagName(setting)} differs`;
  if (built.options !== wanted.options) return 'it was built with other options';
  return (await readsDifference(build, built, cannotCheck)) ?? (await inputsDifference(build, built, cannotCheck));
}

function changedSetting(...texts: [built: string, wanted: string]): string | undefined {
  const [built, wanted] = texts.map((text) => JSON.parse(text) as Row);
  // --on_error matters only if a row was set aside, which the dataset shows.
  return Object.keys({ ...built, ...wanted }).find((name) => name !== 'onError' && built[name] !== wanted[name]);
}

async function inputsDifference(
  build: VariantBuild,
  built: Recipe,
  cannotCheck: CannotCheck,
): Promise<string | undefined> {
  let now: Recipe;
  try {
    // Users may clear downloads and inputs once a dataset is built, so nothing is fetched just for this.
    const sources = await build.openSources({ isOffline: true });
    now = await recipeOf(build, sources, await BuildInputs.list(build, sources));
  } catch (error) {
    if (codeOf(error) === CHECKSUM_CHANGED) return 'the checksum of a download has changed since';
    return void cannotCheck(`its inputs are no longer here (${messageOf(error)})`);
  }
  const differs = (['inputs', 'datasets', 'downloads'] as const).some(
    (entry) => built[entry] !== undefined && built[entry] !== now[entry],
  );
  return differs ? 'its input has changed since' : undefined;
}

async function readsDifference(
  build: VariantBuild,
  built: Recipe,
  cannotCheck: CannotCheck,
): Promise<string | undefined> {
  const { ref } = build.variant;
  if (ref.kind !== 'module') return undefined;
  if (built.manualDir !== undefined && built.manualDir !== manualDirOf(build))
    return 'it was built from another --manual_dir';
  if (built.openedFiles !== undefined) {
    const now = await fingerprintOpened(JSON.parse(built.openedFiles) as string[], moduleFolderOf(build.variant));
    if (now === undefined) return void cannotCheck('a file that its builder read is no longer here');
    return now === built.opened ? undefined : 'a file that its builder reads has changed since';
  }
  const changes = await outsideChanges(JSON.parse(built.reads ?? '[]') as OutsideRead[], {
    module: ref.module,
    watch: build.watch,
  });
  // Clearing the inputs also changes whether paths are there.
  const gone = changes.find(({ isGone }) => isGone);
  const change = changes.find(({ isGone, kind }) => !isGone && !(gone && kind === 'presence'));
  if (gone && !change) cannotCheck(describeChange(gone, 'its builder'));
  return change && describeChange(change, 'its builder');
}

async function fingerprintOpened(names: readonly string[], base: string): Promise<string | undefined> {
  const files: InputFile[] = [];
  for (const name of names) {
    const status = await statusOf(resolve(base, name));
    if (!status || status.isFolder) return undefined;
    files.push({ ...status, name, path: resolve(base, name) });
  }
  return fingerprintFiles(files);
}

async function countLines(path: string): Promise<number> {
  let count = 0;
  if (await exists(path))
    for await (const chunk of readChunks(path)) for (const byte of chunk) if (byte === 10) count++;
  return count;
}
