import type { ShardFormat } from '../datasets/shard-reader.js';
import type { CompiledModule } from '../runners/user-module.js';
import { rememberLast } from '../support/unrolled.js';
import { loadBackend, type BackendChoice } from '../tensorflow/backend.js';
import { readCheckpoint } from './checkpoint.js';
import { loadModelModule } from './define.js';
import { readManifest } from './model-folder.js';
import { Network } from './network.js';
import { restoreWeights } from './variables.js';

/** How a task finds a trained model and the rows for it. */
export interface ModelRef extends BackendChoice {
  module: CompiledModule;
  folder: string;
  weightsPath: string;
  batchSize: number;
  format: ShardFormat;
}

const networkFor = rememberLast<Promise<Network>>();

/** A worker makes the model once, for all its tasks. */
export function loadTrained(ref: ModelRef): Promise<Network> {
  return networkFor(ref.module.compiled, async () => {
    const { tf } = await loadBackend(ref);
    const network = await Network.create(
      tf,
      await loadModelModule(ref.module),
      (await readManifest(ref.folder))!.encoding,
    );
    const { tensors } = await readCheckpoint(ref.weightsPath);
    restoreWeights(
      network,
      tensors.filter(({ group }) => group === 'weights'),
    );
    return network;
  });
}
