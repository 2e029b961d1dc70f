/** Makes tfjs's layers compute and train as Keras 3's do. docs/keras-agreement.md lists the differences. */
import type { Tf } from '../tf.js';
import { mendActivations, withKerasActivations } from './activations.js';
import { mendBasics } from './basics.js';
import { mendConvolutions } from './convolutions.js';
import { mendDilatedOps } from './convolve.js';
import { mendConstruction } from './engine/construction.js';
import { mendExecution } from './engine/execution.js';
import { mendFreezing } from './engine/freezing.js';
import { Mends } from './engine/mends.js';
import { mendPenalties } from './engine/penalties.js';
import { mendGradients } from './gradients.js';
import { mendImages } from './images.js';
import { mendMerging } from './merging.js';
import { mendNormalization } from './normalization.js';
import { mendRecurrent } from './recurrent.js';

export { layerWarnings } from './engine/construction.js';
export { maskOf } from './engine/masks.js';
export { withPenalties } from './engine/penalties.js';

const FAMILIES = [
  mendExecution,
  mendFreezing,
  mendPenalties,
  mendActivations,
  mendBasics,
  mendConvolutions,
  mendImages,
  mendMerging,
  mendNormalization,
  mendRecurrent,
];

let mends: Mends | undefined;

/** A model that was trained with tfjs's own layers needs those to predict as it did. Gradients stay mended either way. */
export function mendLayers(tf: Tf, isOn: boolean): void {
  if (!mends) {
    mends = new Mends(tf);
    mendGradients(tf);
    mendDilatedOps(tf);
    for (const mend of FAMILIES) mend(mends);
    mendConstruction(mends, withKerasActivations);
  }
  mends.switch(isOn);
}
