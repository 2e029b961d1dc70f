import { basename } from 'node:path';
import { filesUnder } from '../../storage/folders.js';
import { sha256OfFile } from '../../storage/hash-file.js';
import { joinPath, parentPath } from '../../storage/paths.js';
import { digestOf } from '../../support/digest.js';
import { locateModel } from './locate.js';
import { resolveSources, type ModelSource } from './model.js';
import { readTfjsManifest } from './tfjs-engine.js';

export interface ModelFiles {
  models: { folder: string; files: string[] }[];
  digest: string;
}

/** Every file of these models, and a digest of their content. */
export async function findModelFiles(
  sources: Record<string, ModelSource> | undefined,
  modulePath: string,
): Promise<ModelFiles> {
  const models: ModelFiles['models'] = [];
  const hashes: string[] = [];
  for (const source of Object.values(resolveSources(sources, modulePath))) {
    const { kind, path } = await locateModel(source.path);
    const folder = kind === 'savedModel' ? path : parentPath(path);
    const files =
      kind === 'savedModel'
        ? await filesUnder(path)
        : [basename(path), ...(kind === 'tfjs' ? (await readTfjsManifest(path)).files : [])];
    models.push({ folder, files });
    for (const file of files) hashes.push(await sha256OfFile(joinPath(folder, file)));
  }
  return { models, digest: digestOf(hashes) };
}

export function pathsOfModels({ models }: ModelFiles): string[] {
  return models.flatMap(({ folder, files }) => files.map((file) => joinPath(folder, file)));
}
