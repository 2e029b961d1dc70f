/** The models from elsewhere that a model builds on. Its folder keeps a copy of each, so that it stands alone. */
import { basename } from 'node:path';
import { locateModel } from '../blocks/foreign/locate.js';
import { resolveSources, type ModelSource, type ResolvedSource } from '../blocks/foreign/model.js';
import { readTfjsManifest } from '../blocks/foreign/tfjs-engine.js';
import { copyFiles, filesUnder } from '../storage/folders.js';
import { sha256OfFile } from '../storage/hash-file.js';
import { joinPath, parentPath } from '../storage/paths.js';
import { digestOf } from '../support/digest.js';
import { MODEL_FILES } from './model-folder.js';

export interface FrozenModels {
  digest: string;
  copyInto(modelDir: string): Promise<void>;
}

const copyFolder = (modelDir: string, index: number): string => joinPath(modelDir, MODEL_FILES.frozen, String(index));

export async function findFrozenModels(
  sources: Record<string, ModelSource> | undefined,
  modulePath: string,
): Promise<FrozenModels> {
  const found: { folder: string; files: string[] }[] = [];
  const hashes: string[] = [];
  for (const source of Object.values(resolveSources(sources, modulePath))) {
    const { kind, path } = await locateModel(source.path);
    const folder = kind === 'savedModel' ? path : parentPath(path);
    const files =
      kind === 'savedModel'
        ? await filesUnder(path)
        : [basename(path), ...(kind === 'tfjs' ? (await readTfjsManifest(path)).files : [])];
    found.push({ folder, files });
    for (const file of files) hashes.push(await sha256OfFile(joinPath(folder, file)));
  }
  return {
    digest: digestOf(hashes),
    async copyInto(modelDir) {
      for (const [index, { folder, files }] of found.entries())
        await copyFiles(folder, copyFolder(modelDir, index), files);
    },
  };
}

/** The same sources, with the paths of their copies. */
export function copiedSources(
  sources: Record<string, ModelSource> | undefined,
  modelDir: string,
): Record<string, ResolvedSource> {
  const entries = Object.entries(resolveSources(sources, modelDir)).map(
    ([name, source], index): [string, ResolvedSource] => {
      const file = /\.(pb|json)$/i.test(source.path) ? basename(source.path) : '';
      return [name, { ...source, path: joinPath(copyFolder(modelDir, index), file) }];
    },
  );
  return Object.fromEntries(entries);
}
