import type { LayersModel, Optimizer, Tensor } from '@tensorflow/tfjs';
import { loadDefinition } from '../blocks/define.js';
import type { LoadedModel, ModelSource } from '../blocks/foreign/model.js';
import type { CompiledModule } from '../runners/modules/user-module.js';
import type { FileRow } from '../sources/index.js';
import { TfshardError } from '../support/errors.js';
import { checkOptionNames } from '../support/options.js';
import { isPlainObject, show } from '../support/text.js';
import type { Tf } from '../tensorflow/tf.js';
import type { Adapter } from './inputs/adapters.js';
import type { WeightOptions } from './objective/weights.js';
import type { WeightsField } from './pretrained/source.js';

/** Adapters by feature name, nested as the features are; or just names, for their default adapters. */
export type Bindings = readonly string[] | { readonly [name: string]: Adapter | Bindings };

/** The same tree, with a `Leaf` for each feature. */
export type Bound<Tree, Leaf> = Tree extends Adapter
  ? Leaf
  : Tree extends readonly (infer Name extends string)[]
    ? Record<Name, Leaf>
    : { [Name in keyof Tree]: Bound<Tree[Name], Leaf> };

export interface InputInfo {
  /** Without the batch dimension. A scalar is `[1]`. */
  shape: number[];
  dtype: 'float32' | 'int32';
  /** The size of the vocabulary with its reserved indexes, or the number of classes; otherwise the values in a row. */
  size: number;
  vocabulary?: readonly string[];
  /** The id that `input.tokenizer` pads with. */
  padId?: number;
  mean?: readonly number[];
  deviation?: readonly number[];
}

/** A model that is not a layers model. Every variable that `create` makes is trained and saved. */
export interface CustomModel<Inputs = Record<string, Tensor>> {
  /** Returns a tensor, or tensors by output name. */
  predict(inputs: Inputs, options: { training: boolean }): Tensor | Record<string, Tensor>;
  optimizer?: Optimizer;
}

/** What a loss or a metric sees of one worker's share of a batch. */
export interface Step<
  Inputs = Record<string, Tensor>,
  Labels = Record<string, Tensor>,
  Config = Record<string, unknown>,
  Model = unknown,
> {
  tf: Tf;
  model: Model;
  config: Config;
  inputs: Inputs;
  labels: Labels;
  /** The model's first output, and all of them by name. */
  prediction: Tensor;
  outputs: Record<string, Tensor>;
  training: boolean;
}

/** As tfjs or Keras names it, perhaps with options, as in `precision(threshold=0.3)`. */
export type MetricName =
  | ('accuracy' | 'auc' | 'pr_auc' | 'f1' | 'precision' | 'recall' | 'top_5_accuracy' | 'rmse' | 'mse' | 'mae' | 'r2')
  | (string & {});

type StepOf<Inputs, Labels, Config, Model> = Step<Bound<Inputs, Tensor>, Bound<Labels, Tensor>, Config, Model>;

export interface ModelDefinition<
  Inputs extends Bindings = Record<string, Adapter>,
  Labels extends Bindings = Record<string, Adapter>,
  Config extends object = Record<string, unknown>,
  Model extends LayersModel | CustomModel<Bound<Inputs, Tensor>> = LayersModel | CustomModel<Bound<Inputs, Tensor>>,
> extends WeightOptions {
  /** Fed to the model in this order. With these two left out, the dataset's supervised keys serve. */
  inputs?: Inputs | ((context: { config: Config }) => Inputs);
  labels?: Labels;
  /** Defaults, which `--config` overrides. */
  config?: Config;
  /** Models from elsewhere to build on. `create` gets them loaded. */
  models?: Record<string, ModelSource>;
  /** Published weights for a new run to start from, which are matched by name: safetensors or a TensorFlow checkpoint. */
  weights?: WeightsField<Config>;
  /** Maps each row before the adapters see it. An image is `{ data, shape }`. In `predict` the labels may be absent. */
  prepare?: (row: FileRow, context: { config: Config; training: boolean }) => object | Promise<object>;
  create: (context: {
    tf: Tf;
    inputs: Bound<Inputs, InputInfo>;
    labels: Bound<Labels, InputInfo>;
    config: Config;
    models: Record<string, LoadedModel>;
  }) => Model | Promise<Model>;
  /** A name, or a function for the mean loss of the rows or a loss for each. It replaces that of a compiled model. */
  loss?: string | ((step: StepOf<Inputs, Labels, Config, Model>) => Tensor);
  /** Factors for the outputs' losses, in order or by name. They replace those of `compile`. */
  lossWeights?: readonly number[] | Readonly<Record<string, number>>;
  /** Needed where the model has no optimizer of its own. */
  optimizer?: (context: { tf: Tf; config: Config }) => Optimizer;
  /** Added to those of a compiled model. A function gives the mean over the rows, or a value for each. */
  metrics?:
    | readonly MetricName[]
    | Readonly<Record<string, MetricName | ((step: StepOf<Inputs, Labels, Config, Model>) => Tensor)>>;
  /** Metrics in which each row counts by its weight. */
  weightedMetrics?: readonly MetricName[];
  /** Steps and epochs count from 0. */
  learningRate?: (context: { step: number; epoch: number; config: Config }) => number;
  /** Bounds on each value of the summed gradient, and on its norm over all variables. */
  clipValue?: number;
  clipNorm?: number;
}

const FIELDS = [
  'inputs',
  'labels',
  'config',
  'models',
  'weights',
  'prepare',
  'create',
  'loss',
  'optimizer',
  'metrics',
  'lossWeights',
  'weightedMetrics',
  'classWeight',
  'sampleWeight',
  'learningRate',
  'clipValue',
  'clipNorm',
];

export function defineModel<
  const Inputs extends Bindings = Record<string, Adapter>,
  const Labels extends Bindings = Record<string, Adapter>,
  Config extends object = Record<string, unknown>,
  Model extends LayersModel | CustomModel<Bound<Inputs, Tensor>> = LayersModel,
>(definition: ModelDefinition<Inputs, Labels, Config, Model>): ModelDefinition<Inputs, Labels, Config, Model> {
  checkModel(definition);
  return definition;
}

function checkModel(value: unknown): ModelDefinition {
  if (!isPlainObject(value) || typeof value.create !== 'function') {
    throw new TfshardError(`${show(value)} is not a model, which needs a create function`, {
      hint: 'Write: export default defineModel({ inputs, labels, create })',
    });
  }
  for (const hook of ['prepare', 'loss', 'optimizer', 'learningRate']) {
    if (hook === 'loss' && typeof value.loss === 'string') continue;
    if (value[hook] !== undefined && typeof value[hook] !== 'function')
      throw new TfshardError(`${hook} must be a function, not ${show(value[hook])}`);
  }
  for (const bound of ['clipValue', 'clipNorm']) {
    if (value[bound] !== undefined && !(Number(value[bound]) > 0))
      throw new TfshardError(`${bound} must be a number above 0, not ${show(value[bound])}`);
  }
  return checkOptionNames('defineModel', value, FIELDS) as unknown as ModelDefinition;
}

export const loadModelModule = (module: CompiledModule): Promise<ModelDefinition> => loadDefinition(module, checkModel);
