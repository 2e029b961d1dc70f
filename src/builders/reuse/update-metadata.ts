import { type DatasetInfo, LICENSE_FILE, METADATA_FILE } from '../../datasets/metadata/info.js';
import { holdsLicense } from '../../datasets/metadata/own-files.js';
import { withEntries } from '../../datasets/metadata/user-metadata.js';
import { writeDocumentation, writeInfo } from '../../datasets/metadata/write-info.js';
import { labelledFeatures, withClassNames } from '../../features/class-names.js';
import { describeSchema } from '../../features/kinds/registry.js';
import { remove } from '../../storage/files.js';
import { joinPath } from '../../storage/paths.js';
import { checkNamesAreFree } from '../../storage/replace.js';
import { TfshardError } from '../../support/errors.js';
import { checkFeatures } from '../plan.js';
import type { VariantBuild } from '../variant-build.js';

export async function updateMetadata(build: VariantBuild, info: DatasetInfo, path: string): Promise<DatasetInfo> {
  const { documentation, variant } = build;
  // `splits` is not called, so the class names and metadata that it found stay as they are.
  const built = new Map(labelledFeatures(info.features).map(({ path, names }) => [path, names]));
  const declared =
    build.declared && withClassNames(build.declared, ({ path, names }) => (names ? undefined : built.get(path)));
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
    ...withEntries(info, variant.builder.metadata),
    supervisedKeys,
    recipe: info.recipe && { ...info.recipe, code: variant.codeDigest },
  };
  const hadLicense = await holdsLicense(path, info.license);
  if (updated.license) await checkNamesAreFree(path, [LICENSE_FILE], hadLicense ? [LICENSE_FILE] : []);
  if (info.metadataText === undefined && updated.metadata) await checkNamesAreFree(path, [METADATA_FILE], []);
  await (info.recipe ? writeInfo : writeDocumentation)(path, updated);
  if (hadLicense && !updated.license) await remove(joinPath(path, LICENSE_FILE));
  return updated;
}
