import type { LayersModel, Optimizer } from '@tensorflow/tfjs';
import type { ForeignModel, LoadedModel, ModelSource } from '../../blocks/foreign/model.js';
import type { KerasCompile } from '../../formats/keras/description.js';
import { TfshardError } from '../../support/errors.js';
import { product, sum } from '../../support/numbers.js';
import { kerasOptimizer } from '../../tensorflow/optimizers/from-keras.js';
import type { InputInfo } from '../define.js';

export interface KerasDefinition {
  models: Record<string, ModelSource>;
  create: (context: { inputs: object; models: Record<string, LoadedModel> }) => LayersModel;
}

/**
 * The `models` and `create` of a module that trains a Keras file with its own compile settings.
 * Where the model has one input of numbers in a row, several features are joined into that.
 */
export function fromKeras(source: ModelSource): KerasDefinition {
  return {
    models: { keras: source },
    create({ inputs, models }) {
      const { build, compiled, inputs: ports } = (models.keras as ForeignModel).engine;
      if (!build) throw new TfshardError('fromKeras takes a .keras or an .h5 file');
      const columns = columnsIn(inputs);
      const isRow = ports.length === 1 && ports[0].shape?.length === 2;
      const isJoined = isRow && (columns.length > 1 || columns[0].shape.length > 1);
      const [wanted, given] = [ports[0].shape?.[1], sum(columns.map(({ shape }) => product(shape)))];
      if (isJoined && given !== (wanted ?? given))
        throw new TfshardError(`the model takes ${wanted} numbers in a row, but its features give ${given}`, {
          hint: `They are ${columns.map(({ path, shape }) => `${path} (${product(shape)})`).join(', ')}.`,
        });
      const model = build({ columns: isJoined ? columns : undefined });
      if (compiled) compile(model, compiled);
      return model;
    },
  };
}

function columnsIn(tree: object): (InputInfo & { path: string })[] {
  const isColumn = typeof (tree as { path?: unknown }).path === 'string';
  return isColumn
    ? [tree as InputInfo & { path: string }]
    : Object.values(tree as Record<string, object>).flatMap(columnsIn);
}

export function optimizerOf({ optimizer }: KerasCompile): Optimizer {
  const { class_name, config } = typeof optimizer === 'string' ? { class_name: optimizer, config: {} } : optimizer!;
  return kerasOptimizer(class_name, config);
}

function compile(model: LayersModel, compiled: KerasCompile): void {
  const { loss, loss_weights: lossWeights, metrics, weighted_metrics: weightedMetrics } = compiled;
  let optimizer: Optimizer | undefined;
  try {
    optimizer = optimizerOf(compiled);
  } catch {
    // Only training needs one, and its module may bring another.
  }
  model.compile({ optimizer: optimizer ?? 'sgd', loss, lossWeights, metrics, weightedMetrics } as never);
  if (!optimizer) model.optimizer = undefined as never;
}
