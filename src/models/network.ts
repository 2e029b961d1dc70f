import type { LayersModel, Optimizer, Tensor, Variable } from '@tensorflow/tfjs';
import { loadModels } from '../blocks/foreign/model.js';
import { formatShape } from '../columns/dtypes.js';
import type { ShardFormat } from '../datasets/shards/shard-reader.js';
import type { ShardSlice } from '../datasets/shards/slices.js';
import { valueError } from '../features/values/scalars.js';
import { locate, TfshardError } from '../support/errors.js';
import { product } from '../support/numbers.js';
import { listOf, plural, show } from '../support/text.js';
import type { Tf } from '../tensorflow/tf.js';
import type { CustomModel, ModelDefinition } from './define.js';
import type { BatchArrays } from './inputs/batch.js';
import { nestByPath, type Encoding, type FittedColumn } from './inputs/columns.js';
import { finishMetrics, metricsOf, type Evaluation, type Metric } from './metrics.js';
import type { Score } from './scoring.js';
import { copiedSources } from './store/frozen-models.js';

const DEFAULT_OUTPUT = 'prediction';

/** A user's model, made: its variables, its forward pass and its loss. */
export class Network {
  readonly layers: LayersModel | undefined;
  readonly metrics: Metric[];
  readonly variables: Variable[];
  readonly trainable: Variable[];
  readonly inputs: FittedColumn[];
  readonly labels: FittedColumn[];

  static async create(tf: Tf, definition: ModelDefinition, encoding: Encoding, modelDir: string): Promise<Network> {
    const models = await loadModels(tf, copiedSources(definition.models, modelDir), modelDir);
    const registered = (): Variable[] => Object.values(tf.engine().registeredVariables);
    const earlier = new Set(registered());
    const { columns, config } = encoding;
    const [inputs, labels] = [false, true]
      .map((isLabel) => columns.filter((column) => column.isLabel === isLabel))
      .map((own) => nestByPath(own, own));
    try {
      const model = await definition.create({ tf, inputs, labels, config, models });
      if (typeof model?.predict !== 'function')
        throw new TfshardError(`${show(model)} was returned, not a layers model or an object with predict`);
      const optimizer = definition.optimizer?.({ tf, config }) ?? model.optimizer;
      const ofOptimizers = new Set<unknown>(
        [optimizer, model.optimizer].flatMap((own) => Object.values(own ?? {}) as unknown[]),
      );
      return new Network(
        tf,
        definition,
        encoding,
        model,
        optimizer,
        registered().filter((variable) => !earlier.has(variable) && !ofOptimizers.has(variable)),
      );
    } catch (error) {
      throw locate(error, 'in create()');
    }
  }

  private constructor(
    readonly tf: Tf,
    readonly definition: ModelDefinition,
    readonly encoding: Encoding,
    private readonly model: LayersModel | CustomModel,
    readonly optimizer: Optimizer | undefined,
    variables: Variable[],
  ) {
    this.layers = model instanceof tf.LayersModel ? model : undefined;
    this.inputs = encoding.columns.filter(({ isLabel }) => !isLabel);
    this.labels = encoding.columns.filter(({ isLabel }) => isLabel);
    this.metrics = metricsOf(definition, this.layers);
    this.variables = variables;
    // A layer that is made with `trainable: false` does not pass that on to its variables.
    const holders = [model, ...(Object.values(model) as unknown[])].filter((part) => part instanceof tf.layers.Layer);
    const frozen = new Set(holders.flatMap((holder) => holder.nonTrainableWeights.map((weight) => weight.read())));
    this.trainable = variables.filter(
      (variable) => variable.trainable && variable.dtype === 'float32' && !frozen.has(variable),
    );
    this.checkShapes();
  }

  /** Call the rest of these methods inside `tf.tidy`. A batch holds the inputs, and then perhaps the labels. */
  tensorsOf(batch: BatchArrays): Tensor[] {
    return batch.arrays.map((array, index) => {
      const { shape, dtype, path } = this.encoding.columns[index];
      const values = array.subarray(0, batch.rows * product(shape));
      const becomesFloat =
        dtype === 'int32' && this.layers && (this.layers.inputs[index]?.dtype ?? 'float32') === 'float32';
      const inexact = becomesFloat ? values.find((value) => Math.fround(value) !== value) : undefined;
      if (inexact !== undefined)
        throw valueError(
          path,
          `is ${inexact}, which the model's float32 would round`,
          `Use input.normalize(), or give the model's input the dtype int32.`,
        );
      return this.tf.tensor(values, [batch.rows, ...shape], dtype);
    });
  }

  /** The outputs by name. `through` is a model with the same inputs, such as one that ends in inner layers. */
  forward(tensors: readonly Tensor[], training: boolean, through = this.layers): Record<string, Tensor> {
    const { tf } = this;
    const inputs = tensors.slice(0, this.inputs.length);
    if (!through) {
      const result = (this.model as CustomModel).predict(nestByPath(this.inputs, inputs), { training });
      return result instanceof tf.Tensor ? { [DEFAULT_OUTPUT]: result } : result;
    }
    const fed = inputs.map((tensor, index) => {
      const { shape, dtype } = through.inputs[index];
      return tf.cast(
        shape.length === tensor.rank ? tensor : tf.reshape(tensor, [tensor.shape[0], ...(shape.slice(1) as number[])]),
        dtype,
      );
    });
    const results = [through.call(fed.length === 1 ? fed[0] : fed, { training })].flat();
    return Object.fromEntries(
      results.map((result, index) => [
        through === this.layers && results.length === 1 ? DEFAULT_OUTPUT : through.outputNames[index],
        result,
      ]),
    );
  }

  /** The batch's mean loss, and the sums over its rows of that and of the metrics' means. */
  evaluate(tensors: readonly Tensor[], training: boolean): { loss: Tensor; sums: Tensor } {
    const { tf, layers, definition } = this;
    const outputs = this.forward(tensors, training);
    const results = Object.values(outputs);
    const labels = tensors.slice(this.inputs.length);
    const truths = labels.map((label) => tf.cast(label, 'float32'));
    const named = {
      inputs: nestByPath(this.inputs, tensors),
      labels: nestByPath(this.labels, labels),
      model: this.model,
      config: this.encoding.config,
    };
    const step = { ...named, tf, outputs, prediction: results[0], training, truths, results } as Evaluation;
    const losses = definition.loss
      ? [definition.loss(step)]
      : lossesOf(layers)!.map((loss, index) => loss(truths[index], results[index]));
    const checked = (values: Tensor, what: string): Tensor => {
      if (values instanceof tf.Tensor) return tf.cast(values, 'float32');
      throw new TfshardError(`${what} must return a tensor, not ${show(values)}`);
    };
    const loss = [
      ...losses.map((values) => tf.mean(checked(values, 'loss'))),
      ...(layers?.calculateLosses() ?? []),
    ].reduce((total, part) => tf.add(total, part));
    const measured = this.metrics.flatMap(({ name, means }) =>
      means.map((mean) => checked(mean(step), `the metric ${name}`)),
    );
    // Summing, where a mean would round, keeps a count of correct rows exact.
    return {
      loss,
      sums: tf.stack([loss, ...measured].map((values) => tf.mul(tf.sum(values), tensors[0].shape[0] / values.size))),
    };
  }

  /** Turns what `evaluate` gave for a batch into sums that can be added across batches and workers. */
  tally(values: ArrayLike<number>, _batch: BatchArrays): Float64Array {
    return Float64Array.from(values);
  }

  get sumCount(): number {
    return 1 + this.metrics.flatMap(({ means }) => means).length;
  }

  get metricNames(): string[] {
    return ['loss', ...this.metrics.map(({ name }) => name)];
  }

  finish({ sums, rows }: Score): Record<string, number> {
    return finishMetrics(this.metrics, sums.map(Number), rows);
  }

  /** The running sums of a checkpoint, as `tally` lays them out. */
  resume(running: Score): Score {
    return running;
  }

  /** Which way a metric gets better. */
  directionOf(name: string): 'min' | 'max' {
    return /acc|precision|recall|auc/i.test(name) ? 'max' : 'min';
  }

  /** Throws for a mistake that makes training pointless, and returns warnings of the others. */
  review(): string[] {
    return [];
  }

  /** Adds the row to an error about a label or an id. */
  async explain(
    error: unknown,
    _data: readonly ({ format: ShardFormat; blocks: ShardSlice[] } | undefined)[],
  ): Promise<unknown> {
    return error;
  }

  private checkShapes(): void {
    const { layers, inputs, labels, definition } = this;
    if (!definition.loss && !lossesOf(layers))
      throw new TfshardError('the model has no loss', { hint: 'Compile it, or give defineModel a loss function.' });
    if (!layers) return;
    const paths = (columns: FittedColumn[]): string => listOf(columns.map(({ path }) => path)) || 'none';
    if (layers.inputs.length !== inputs.length)
      throw new TfshardError(
        `the model takes ${plural(layers.inputs.length, 'input')}, but the features for it are ${paths(inputs)}`,
      );
    inputs.forEach(({ path, shape }, index) => {
      const wanted = layers.inputs[index].shape.slice(1);
      // Only dimensions of length one may be added or dropped, as between [28, 28, 1] and [28, 28].
      const squeezed = (lengths: (number | null)[]): string => lengths.filter((length) => length !== 1).join();
      const fits =
        wanted.length === shape.length
          ? wanted.every((length, axis) => (length ?? shape[axis]) === shape[axis])
          : squeezed(wanted) === squeezed(shape);
      if (!fits)
        throw valueError(
          path,
          `has shape ${formatShape(shape)}, but input ${index + 1} of the model takes ${formatShape(wanted)}`,
          'Use inputs.NAME.shape in create().',
        );
    });
    if (definition.loss) return;
    if (layers.outputs.length !== labels.length)
      throw new TfshardError(
        `the model has ${plural(layers.outputs.length, 'output')}, but the labels are ${paths(labels)}`,
      );
    labels.forEach(({ path, shape, classes, vocabulary, size }, index) => {
      const given = layers.outputs[index].shape.slice(1);
      const loss: unknown =
        typeof layers.loss === 'object'
          ? Array.isArray(layers.loss)
            ? layers.loss[index]
            : layers.loss[layers.outputNames[index]]
          : layers.loss;
      if (typeof loss !== 'string') return;
      // tfjs would broadcast a wrong shape, and give an unknown class no loss, without a word.
      const fits = loss.startsWith('sparse')
        ? !(classes ?? vocabulary) || (given.at(-1) ?? size) >= size
        : given.every((length, axis) => (length ?? shape[axis]) === shape[axis]) && given.length === shape.length;
      if (fits) return;
      const has = `has shape ${formatShape(shape)}${classes ? ` and ${plural(size, 'class', 'classes')}` : ''}`;
      throw valueError(
        path,
        `${has}, which ${loss} cannot compare with an output of ${formatShape(given)}`,
        'For classes, use sparseCategoricalCrossentropy, or input.oneHot() for the label.',
      );
    });
  }
}

/** A sequential model keeps its compiled losses in an inner model. */
function lossesOf(layers: LayersModel | undefined): LayersModel['lossFunctions'] | undefined {
  return ((layers as { model?: LayersModel } | undefined)?.model ?? layers)?.lossFunctions;
}
