import { basename } from 'node:path';
import { exists, readAll, statusOf } from '../../storage/files.js';
import { displayPath, joinPath } from '../../storage/paths.js';
import { storageFor } from '../../storage/registry.js';
import { TfshardError } from '../../support/errors.js';
import { listOf } from '../../support/text.js';
import { openSafetensors, openShardedSafetensors } from './safetensors.js';
import type { StoredWeights } from './stored.js';
import { openTensorBundle } from './tensor-bundle.js';

const USUAL_FILES = ['model.safetensors', 'model.safetensors.index.json', 'variables/variables.index'];
/** Where a folder has files of several of these kinds, the earlier kind is meant. */
const KINDS_IN_FOLDER = ['.safetensors.index.json', '.safetensors', '.index'];

/** The main file of the weights that a file, a folder or a checkpoint's prefix stands for. */
export async function locateWeights(path: string): Promise<string | undefined> {
  const status = await statusOf(path);
  if (status?.isFolder) return locateInFolder(path);
  const index = `${path.replace(/\.(data-\d+-of-\d+|meta)$/, '')}.index`;
  if (await exists(index)) return index;
  return status && path;
}

async function locateInFolder(folder: string): Promise<string | undefined> {
  for (const name of [...USUAL_FILES, ...(await latestCheckpoint(folder))])
    if (await exists(joinPath(folder, name))) return joinPath(folder, name);
  const names = (await storageFor(folder).list(folder)).map(({ name }) => name).sort();
  for (const kind of KINDS_IN_FOLDER) {
    const found = names.filter((name) => name.endsWith(kind));
    if (found.length === 1) return joinPath(folder, found[0]);
    if (found.length > 1)
      throw new TfshardError(`${displayPath(folder)} holds several sets of weights`, {
        hint: `Name one of ${listOf(found)}.`,
      });
  }
  return undefined;
}

/** TensorFlow notes it in a file named `checkpoint`, perhaps by a path on another computer. */
async function latestCheckpoint(folder: string): Promise<string[]> {
  const path = joinPath(folder, 'checkpoint');
  const status = await statusOf(path);
  const text = status && !status.isFolder ? (await readAll(path)).toString() : '';
  const prefix = /^model_checkpoint_path: "(.+)"/m.exec(text)?.[1];
  return prefix === undefined ? [] : [`${basename(prefix)}.index`];
}

/** Reads the list of tensors, and checks that the files are whole. */
export async function openWeights(path: string): Promise<StoredWeights> {
  if (path.endsWith('.index')) return openTensorBundle(path);
  if (path.endsWith('.json')) return openShardedSafetensors(path);
  if (!/\.(keras|h5|hdf5)$/i.test(path)) return openSafetensors(path);
  throw new TfshardError(`${displayPath(path)} is a Keras file, not safetensors or a TensorFlow checkpoint`, {
    hint: 'Give a whole Keras model to train in place of the module, or name it under models in defineModel.',
  });
}
