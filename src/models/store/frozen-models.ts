/** The models from elsewhere that a model builds on. Its folder keeps a copy of each, so that it stands alone. */
import { basename } from 'node:path';
import { kindOfModelFile } from '../../blocks/foreign/locate.js';
import type { ModelFiles } from '../../blocks/foreign/model-files.js';
import { resolveSources, type ModelSource, type ResolvedSource } from '../../blocks/foreign/model.js';
import { isHubAddress, parseHubAddress } from '../../builders/downloads/hub/address.js';
import { copyFiles } from '../../storage/folders.js';
import { joinPath } from '../../storage/paths.js';
import { MODEL_FILES } from './model-folder.js';

const copyFolder = (modelDir: string, index: number): string => joinPath(modelDir, MODEL_FILES.frozen, String(index));

/** Returns the copies' paths from the model's folder. */
export async function copyModelsInto(modelDir: string, { models }: ModelFiles): Promise<string[]> {
  for (const [index, { folder, files }] of models.entries())
    await copyFiles(folder, copyFolder(modelDir, index), files);
  return models.flatMap(({ files }, index) => files.map((file) => `${MODEL_FILES.frozen}/${index}/${file}`));
}

/** The same sources, with the paths of their copies. */
export function copiedSources(
  sources: Record<string, ModelSource> | undefined,
  modelDir: string,
): Record<string, ResolvedSource> {
  const entries = Object.entries(resolveSources(sources, modelDir)).map(
    ([name, source], index): [string, ResolvedSource] => {
      const named = isHubAddress(source.path) ? parseHubAddress(source.path).path : source.path;
      const file = kindOfModelFile(named) ? basename(named) : '';
      return [name, { ...source, path: joinPath(copyFolder(modelDir, index), file) }];
    },
  );
  return Object.fromEntries(entries);
}
