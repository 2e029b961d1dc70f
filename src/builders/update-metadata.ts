/** What to do about a version that has been built before. */
import { LICENSE_FILE, MANIFEST_FILE, type DatasetInfo } from '../datasets/info.js';
import { formatDatasetName } from '../datasets/names.js';
import { holdsLicense } from '../datasets/own-files.js';
import { writeDocumentation, writeInfo } from '../datasets/write-info.js';
import { describeSchema } from '../features/schema.js';
import { remove } from '../storage/files.js';
import { displayPath, joinPath } from '../storage/paths.js';
import { checkNamesAreFree } from '../storage/replace.js';
import { TfshardError } from '../support/errors.js';
import { plural } from '../support/text.js';
import { moduleFolderOf } from './build-inputs.js';
import { fingerprintReads } from './opened-files.js';
import { checkFeatures } from './plan.js';
import type { VariantBuild } from './variant-build.js';

/** Throws unless the version on disk is what this build would make. */
export async function checkReusable(build: VariantBuild, info: DatasetInfo, path: string): Promise<void> {
  const reason = await staleness(build, info, (message) =>
    build.settings.onWarning?.(`${formatDatasetName(build.id)} is reused unchecked: ${message}`),
  );
  if (reason === undefined) return;
  throw new TfshardError(`${formatDatasetName(build.id)} is already in ${displayPath(path)}, but ${reason}`, {
    hint: 'Give --overwrite to build it again, or use another version or name.',
  });
}

async function staleness(
  build: VariantBuild,
  info: DatasetInfo,
  cannotCheck: (why: string) => void,
): Promise<string | undefined> {
  const { maxExamplesPerSplit, fileFormat, parquetLayout, numShards } = build.settings;
  const built = info.maxExamplesPerSplit;
  if (built !== maxExamplesPerSplit)
    return built === undefined
      ? 'it is whole, not a sample'
      : `it is only a sample of ${plural(built, 'row')} per split`;
  if (fileFormat !== undefined && (fileFormat !== info.fileFormat || parquetLayout !== info.parquetLayout)) {
    return `its format is ${info.fileFormat}${info.parquetLayout ? ` in the ${info.parquetLayout} layout` : ''}`;
  }
  if (numShards !== undefined && info.splits.some(({ shards }) => shards.length !== numShards))
    return 'it has another number of shards';
  if (!info.recipe) return void cannotCheck(`it has no ${MANIFEST_FILE} to say how it was made`);
  if (info.recipe.code !== build.recipe.code) return `the builder's code has changed since`;
  if (info.recipe.options !== build.recipe.options) return 'it was built with other options';
  // Users may clear downloads and inputs once a dataset is built, so nothing is fetched just for this.
  const inputs = await build
    .openSources({ standIns: {}, registerChecksums: false })
    .then(({ feeds }) => build.fingerprint(feeds))
    .catch(() => undefined);
  if (inputs === undefined) return void cannotCheck('its inputs are no longer here');
  if (inputs !== info.recipe.inputs) return 'its input has changed since';
  const { opened, openedFiles } = info.recipe;
  if (opened === undefined) return undefined;
  const now = await fingerprintReads(JSON.parse(openedFiles) as string[], moduleFolderOf(build.variant));
  if (now === undefined) return void cannotCheck('a file that its builder read is no longer here');
  return now === opened ? undefined : 'a file that its builder reads has changed since';
}

export async function updateMetadata(build: VariantBuild, info: DatasetInfo, path: string): Promise<DatasetInfo> {
  const { declared, documentation, variant } = build;
  if (declared && info.recipe && JSON.stringify(declared) !== JSON.stringify(info.features)) {
    throw new TfshardError(
      `the features have changed from ${describeSchema(info.features)}, which is more than metadata`,
      { hint: 'Give --overwrite instead.' },
    );
  }
  const supervisedKeys = variant.builder.supervisedKeys ?? (declared ? undefined : info.supervisedKeys);
  if (info.features.kind === 'dict') checkFeatures(info.features, supervisedKeys);
  // The flag is the user's word that the change to the code left the rows alone.
  const updated = {
    ...info,
    ...documentation,
    supervisedKeys,
    recipe: info.recipe && { ...info.recipe, code: build.recipe.code },
  };
  const hadLicense = await holdsLicense(path, info.license);
  if (updated.license) await checkNamesAreFree(path, [LICENSE_FILE], hadLicense ? [LICENSE_FILE] : []);
  await (info.recipe ? writeInfo : writeDocumentation)(path, updated);
  if (hadLicense && !updated.license) await remove(joinPath(path, LICENSE_FILE));
  return updated;
}
