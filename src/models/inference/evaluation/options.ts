import { BLOCK_EFFECTS, type BlockOptions } from '../../../blocks/block-job.js';
import { MODEL_EFFECTS, type ModelOptions } from '../../../blocks/foreign/model-job.js';
import type { Effects } from '../../../support/options.js';

/** What only a model from elsewhere has to be told. */
export interface ForeignScoring {
  /** A column for each output, in order or as `output=column`. The default is the dataset's supervised keys. */
  label?: string | readonly string[];
  /** Such as `binary_crossentropy` or `huber(delta=2)`. */
  loss?: string;
  /** The outputs are scores before a sigmoid or a softmax. That is assumed of one named `logits`. */
  fromLogits?: boolean;
  /** The classes' names in the order of the output's units. */
  classNames?: readonly string[];
}

/** The flags of `tfshard evaluate`, in camel case. */
export interface EvaluateOptions extends BlockOptions, ModelOptions, ForeignScoring {
  /** Beside the model's own. */
  metrics?: readonly string[];
  weightedMetrics?: readonly string[];
  /** The column of weights for the loss and `weightedMetrics`. The default is that of training, if the data has it. */
  sampleWeight?: string;
  /** By default, an output of up to 100 classes gets one. */
  confusionMatrix?: boolean;
}

export const FOREIGN_SCORING: (keyof ForeignScoring)[] = ['label', 'loss', 'fromLogits', 'classNames'];

export const EVALUATE_EFFECTS: Effects<EvaluateOptions> = {
  ...BLOCK_EFFECTS,
  ...MODEL_EFFECTS,
  label: 'values',
  loss: 'values',
  fromLogits: 'values',
  classNames: 'values',
  metrics: 'values',
  weightedMetrics: 'values',
  sampleWeight: 'values',
  confusionMatrix: 'form',
};
