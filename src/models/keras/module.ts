/** A Keras file trains through a module that is written for it, so its run is like any other. */
import { basename, join } from 'node:path';
import { locateModel } from '../../blocks/foreign/locate.js';
import { findModel } from '../../blocks/foreign/model-files.js';
import { isHubAddress } from '../../builders/downloads/hub/address.js';
import type { HubOptions } from '../../builders/downloads/hub/fetch.js';
import type { DatasetInfo } from '../../datasets/metadata/info.js';
import { readKerasFile, type KerasFile } from '../../formats/keras/file.js';
import { withCompiledModule } from '../../runners/modules/compile-module.js';
import type { CompiledModule } from '../../runners/modules/user-module.js';
import { statusOf, writeAll } from '../../storage/files.js';
import { absolutePath, displayPath, type PathLike } from '../../storage/paths.js';
import { withTemporaryFolder } from '../../storage/temporary.js';
import { digestOf } from '../../support/digest.js';
import { locate, TfshardError } from '../../support/errors.js';
import { checkClassesAreKnown } from '../../tensorflow/keras/make-layer.js';
import { bindFeatures, type Binding } from './bindings.js';
import { optimizerOf } from './definition.js';

export interface KerasModel {
  /** As a module names it: a file's path, or an `hf://` address. */
  address: string;
  file: KerasFile;
}

/** Undefined for what may be a module. It throws for a model of another kind. */
export async function findKerasModel(given: PathLike, options: HubOptions): Promise<KerasModel | undefined> {
  const address = absolutePath(given);
  const isFetched = isHubAddress(address);
  if (!isFetched && !/\.(keras|h5|hdf5|onnx|pb)$/i.test(address) && !(await holdsModel(address))) return undefined;
  const { kind, path } = await findModel(address, options);
  try {
    if (kind !== 'keras')
      throw new TfshardError('only a Keras file or a module can be trained', {
        hint: 'To train layers on top of this model, name it under models in a module.',
      });
    const file = await readKerasFile(path);
    checkClassesAreKnown(file.model);
    return { address: isFetched ? address : path, file };
  } catch (error) {
    throw locate(error, displayPath(address));
  }
}

async function holdsModel(path: string): Promise<boolean> {
  if (!(await statusOf(path))?.isFolder) return false;
  return locateModel(path).then(Boolean, () => false);
}

export function checkIsTrainable({ address, file: { compiled } }: KerasModel): void {
  try {
    if (!compiled?.optimizer)
      throw new TfshardError('it was saved without compile settings, so it has no loss or optimizer', {
        hint: `Call model.compile before model.save. Or write a module: defineModel({ ...fromKeras('model.keras'), loss, optimizer })`,
      });
    optimizerOf(compiled);
  } catch (error) {
    throw locate(error, displayPath(address));
  }
}

/** Runs `work` with a module whose inputs and labels are bound to the dataset's features. */
export function withKerasModule<Result>(
  { address, file }: KerasModel,
  info: DatasetInfo,
  { sampleWeight }: { sampleWeight?: string },
  work: (module: CompiledModule) => Promise<Result>,
): Promise<Result> {
  const { inputs, labels } = bindFeatures(file, info, sampleWeight);
  const code = [
    `import { defineModel, fromKeras } from 'tfshard';`,
    'export default defineModel({',
    `  ...fromKeras(${JSON.stringify(address)}),`,
    `  inputs: ${codeOf(inputs)},`,
    `  labels: ${codeOf(labels)},`,
    '});',
  ];
  return withTemporaryFolder(async (folder) => {
    const path = join(folder, 'keras-model.mjs');
    await writeAll(path, code.join('\n'));
    // The file's folder is no part of what the run is, and its content is hashed with the models from elsewhere.
    const codeDigest = digestOf([basename(address), inputs, labels]);
    return withCompiledModule(path, (module) => work({ ...module, codeDigest }));
  });
}

/** An object would reorder names that look like numbers, so plain features are given as a list. */
function codeOf(bindings: Binding[]): string {
  const arePlain = bindings.every(([, { adapter }]) => adapter === 'raw');
  return JSON.stringify(arePlain ? bindings.map(([path]) => path) : Object.fromEntries(bindings));
}
