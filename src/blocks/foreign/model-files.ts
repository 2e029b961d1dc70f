/** The driver's side of models from elsewhere: fetching them, and finding and hashing their files. */
import { basename, posix } from 'node:path';
import { isHubAddress } from '../../builders/downloads/hub/address.js';
import { fetchBeside, fetchFromHub, type HubOptions } from '../../builders/downloads/hub/fetch.js';
import { ONNX_SIDE_FILES } from '../../builders/downloads/hub/layouts.js';
import type { Runner } from '../../runners/runner.js';
import { exists } from '../../storage/files.js';
import { filesUnder } from '../../storage/folders.js';
import { sha256OfFile } from '../../storage/hash-file.js';
import { joinPath, parentPath } from '../../storage/paths.js';
import { digestOf } from '../../support/digest.js';
import { locateModel, rootOfOnnx, type ModelFile } from './locate.js';
import { resolveSources, type ModelSource, type ResolvedSource } from './model.js';
import { externalFilesOf } from './onnx/external-data.js';
import { readTfjsManifest } from './tfjs-engine.js';

/** What was used: a path, or an `hf://` address with its commit, and the SHA-256 of each file. */
export interface Provenance {
  source: string;
  sha256: Record<string, string>;
}

export interface FoundModel extends ModelFile {
  folder: string;
  /** By their paths from `folder`. */
  files: string[];
  provenance: Provenance;
}

export interface ModelFiles {
  models: FoundModel[];
  /** The sources as workers open them, with paths in place of `hf://` addresses. */
  sources: Record<string, ResolvedSource>;
  digest: string;
}

/** Every file of these models, and a digest of their content. */
export async function findModelFiles(
  given: Record<string, ModelSource> | undefined,
  modulePath: string,
  options: HubOptions = {},
): Promise<ModelFiles> {
  const models: FoundModel[] = [];
  const sources: ModelFiles['sources'] = {};
  for (const [name, source] of Object.entries(resolveSources(given, modulePath))) {
    models.push(await findModel(source.path, options));
    sources[name] = { ...source, path: models.at(-1)!.path };
  }
  const hashes = models.flatMap(({ files, provenance }) => files.map((file) => provenance.sha256[file]));
  return { models, sources, digest: digestOf(hashes) };
}

/** `address` is an absolute path or a URL. */
export async function findModel(address: string, options: HubOptions): Promise<FoundModel> {
  const fetched = isHubAddress(address) ? await fetchFromHub(address, 'model', options) : undefined;
  const model = await locateModel(fetched?.path ?? address);
  const dataFiles = model.kind === 'onnx' ? await externalFilesOf(model.path) : [];
  fetched?.files.push(...(await fetchBeside(address, fetched, dataFiles, options)));
  const { folder, files } = await filesOf(model, dataFiles);
  const hashes: [file: string, hash: string][] = [];
  for (const file of files) {
    const path = joinPath(folder, file);
    hashes.push([file, fetched?.files.find((known) => known.path === path)?.sha256 ?? (await sha256OfFile(path))]);
  }
  const provenance = { source: fetched?.address ?? model.path, sha256: Object.fromEntries(hashes) };
  return { ...model, folder, files, provenance };
}

async function filesOf({ kind, path }: ModelFile, dataFiles: string[]): Promise<{ folder: string; files: string[] }> {
  if (kind === 'savedModel') return { folder: path, files: await filesUnder(path) };
  if (kind === 'tfjs')
    return { folder: parentPath(path), files: [basename(path), ...(await readTfjsManifest(path)).files] };
  if (kind !== 'onnx') return { folder: parentPath(path), files: [basename(path)] };
  const folder = await rootOfOnnx(path);
  const files = [folder === parentPath(path) ? basename(path) : `onnx/${basename(path)}`];
  const beside = dataFiles.map((file) => posix.join(posix.dirname(files[0]), file));
  for (const file of [...beside, ...ONNX_SIDE_FILES]) if (await exists(joinPath(folder, file))) files.push(file);
  return { folder, files };
}

export function pathsOfModels({ models }: Pick<ModelFiles, 'models'>): string[] {
  return models.flatMap(({ folder, files }) => files.map((file) => joinPath(folder, file)));
}

/** Copies the files to those of an engine's workers that cannot see them. */
export async function shareModels(runner: Runner, found: Pick<ModelFiles, 'models'>): Promise<void> {
  await runner.share?.(pathsOfModels(found));
}
