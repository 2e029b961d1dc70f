import type { CompiledModule } from '../../runners/modules/user-module.js';
import { rememberLast } from '../../support/unrolled.js';
import { loadBackend, type BackendChoice } from '../../tensorflow/backend.js';
import { readCheckpoint } from '../store/checkpoint.js';
import { loadModelModule } from '../define.js';
import { readManifest } from '../store/model-folder.js';
import { Network } from '../network.js';
import { restoreWeights } from '../store/variables.js';

/** How a task finds a trained model. */
export interface ModelRef {
  module: CompiledModule;
  folder: string;
  weightsPath: string;
  isEager?: boolean;
}

const networkFor = rememberLast<Promise<Network>>();

/** A worker makes the model once, for all its tasks. */
export function loadTrained({ module, folder, weightsPath }: ModelRef, choice: BackendChoice): Promise<Network> {
  return networkFor(weightsPath, async () => {
    const { tf } = await loadBackend(choice);
    const network = await Network.create(
      tf,
      await loadModelModule(module),
      (await readManifest(folder))!.encoding,
      folder,
    );
    const { tensors } = await readCheckpoint(weightsPath);
    restoreWeights(
      network,
      tensors.filter(({ group }) => group === 'weights'),
    );
    return network;
  });
}
