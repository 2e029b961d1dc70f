import type { CompiledModule } from '../../runners/modules/user-module.js';
import { rememberLast } from '../../support/unrolled.js';
import { loadBackend, type BackendChoice } from '../../tensorflow/backend.js';
import { readCheckpoint } from '../store/checkpoint.js';
import { loadModelModule } from '../define.js';
import { readManifest } from '../store/model-folder.js';
import type { FittedColumn } from '../inputs/columns.js';
import { Network } from '../network.js';
import type { Measuring } from '../objective/plan.js';
import { withWeightColumn } from '../objective/weights.js';
import { restoreWeights } from '../store/variables.js';

/** How a task finds a trained model. */
export interface ModelRef {
  module: CompiledModule;
  folder: string;
  weightsPath: string;
  isEager?: boolean;
  /** For `evaluate`, whose column of weights may be another than in training, or none. */
  measuring?: Measuring & { weightColumn?: string };
}

const networkFor = rememberLast<Promise<Network>>();

/** A worker makes the model once, for all its tasks. */
export function loadTrained(model: ModelRef, choice: BackendChoice): Promise<Network> {
  const { module, folder, weightsPath, measuring } = model;
  return networkFor(weightsPath, async () => {
    const { tf } = await loadBackend(choice);
    const encoding = withWeightColumn<FittedColumn>((await readManifest(folder))!.encoding, measuring?.weightColumn);
    const network = await Network.create(tf, await loadModelModule(module), encoding, folder, measuring);
    const { tensors } = await readCheckpoint(weightsPath);
    restoreWeights(
      network,
      tensors.filter(({ group }) => group === 'weights'),
    );
    return network;
  });
}
