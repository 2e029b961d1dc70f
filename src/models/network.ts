import type { LayersModel, Optimizer, Tensor, Variable } from '@tensorflow/tfjs';
import { loadModels } from '../blocks/foreign/model.js';
import { valueError } from '../features/values/scalars.js';
import { locate, TfshardError } from '../support/errors.js';
import { product } from '../support/numbers.js';
import { show } from '../support/text.js';
import { layerWarnings, maskOf, mendLayers, withPenalties } from '../tensorflow/layers/index.js';
import type { Tf } from '../tensorflow/tf.js';
import type { CustomModel, ModelDefinition } from './define.js';
import type { BatchArrays } from './inputs/batch.js';
import { nestByPath, type FittedColumn } from './inputs/columns.js';
import { checkLimit, WEIGHT_LIMIT, type Limit } from './measures/limits.js';
import { directionByName } from './measures/scoreboard.js';
import { portNames, watchCompile } from './objective/compile.js';
import { explainInData, type Data } from './objective/explain.js';
import { Judge } from './objective/judge.js';
import { Endings } from './objective/logits.js';
import { Objective, type Pass } from './objective/objective.js';
import { labelOf, planOf, type Evaluation, type Measuring } from './objective/plan.js';
import { checkInputShapes, crossedNames, idLimitsOf } from './objective/review.js';
import { labelsOf, rowWeights, type WeightedEncoding } from './objective/weights.js';
import type { Score } from './scoring.js';
import { copiedSources } from './store/frozen-models.js';

const DEFAULT_OUTPUT = 'prediction';

/** A user's model, made: its variables, its forward pass and its loss. */
export class Network {
  readonly layers: LayersModel | undefined;
  readonly variables: Variable[];
  readonly trainable: Variable[];
  readonly inputs: FittedColumn[];
  readonly labels: FittedColumn[];
  readonly judge: Judge;
  private readonly endings: Endings;
  private readonly objective: Objective;
  /** For each column. */
  private readonly limits: (Limit | undefined)[];
  /** The outputs of the last forward pass, without their batch dimension. */
  private lastOutputs: [name: string, shape: number[], dtype: Tensor['dtype']][] = [];

  /** Without a `modelDir`, which would hold their copies, the definition's models are opened where they are. */
  static async create(
    tf: Tf,
    definition: ModelDefinition,
    encoding: WeightedEncoding,
    modelDir: string | undefined,
    measuring: Measuring = {},
  ): Promise<Network> {
    mendLayers(tf, encoding.revision !== undefined);
    watchCompile(tf);
    const sources = modelDir === undefined ? definition.models : copiedSources(definition.models, modelDir);
    const models = await loadModels(tf, sources, modelDir ?? '.');
    const registered = (): Variable[] => Object.values(tf.engine().registeredVariables);
    const earlier = new Set(registered());
    const { columns, config } = encoding;
    const [inputs, labels] = [columns.filter(({ isLabel }) => !isLabel), labelsOf(encoding)].map((own) =>
      nestByPath(own, own),
    );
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
        measuring,
      );
    } catch (error) {
      throw locate(error, 'in create()');
    }
  }

  private constructor(
    readonly tf: Tf,
    readonly definition: ModelDefinition,
    readonly encoding: WeightedEncoding,
    private readonly model: LayersModel | CustomModel,
    readonly optimizer: Optimizer | undefined,
    variables: Variable[],
    measuring: Measuring,
  ) {
    this.layers = model instanceof tf.LayersModel ? model : undefined;
    this.inputs = encoding.columns.filter(({ isLabel }) => !isLabel);
    this.labels = labelsOf(encoding);
    this.variables = variables;
    // A layer that is made with `trainable: false` does not pass that on to its variables.
    const holders = [model, ...(Object.values(model) as unknown[])].filter((part) => part instanceof tf.layers.Layer);
    const frozen = new Set(holders.flatMap((holder) => holder.nonTrainableWeights.map((weight) => weight.read())));
    this.trainable = variables.filter(
      (variable) => variable.trainable && variable.dtype === 'float32' && !frozen.has(variable),
    );
    const { layers } = this;
    if (layers) checkInputShapes(layers, this.inputs);
    this.limits = layers ? idLimitsOf(tf, layers) : [];
    if (encoding.weighting?.column !== undefined) this.limits[encoding.columns.length - 1] = WEIGHT_LIMIT;
    this.endings = new Endings(tf, layers, encoding.revision !== undefined);
    const plan = planOf(tf, definition, layers, this.labels, measuring);
    this.objective = new Objective(
      tf,
      plan,
      this.labels.map(labelOf),
      this.endings,
      layers && portNames(layers, 'outputs'),
      measuring,
    );
    this.judge = new Judge(tf, this.objective, this.endings, this.inputs.length, (rows, fill, scoresOf) => {
      const tensors = [...this.inputs, ...this.labels].map(({ shape, dtype, isLabel }) =>
        tf.fill([rows, ...shape], isLabel ? fill : 0, dtype),
      );
      const outputs = this.lastOutputs.map(([name, shape, dtype], index) => {
        const zeros = tf.zeros([rows, ...shape], dtype);
        return [name, scoresOf?.(zeros, index) ?? zeros] as const;
      });
      return this.stepOf(tensors, Object.fromEntries(outputs), false);
    });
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
      if (this.limits[index]) checkLimit({ path }, this.limits[index], values, batch.rows);
      return this.tf.tensor(values, [batch.rows, ...shape], dtype);
    });
  }

  /** The outputs by name. `through` is a model with the same inputs, such as one that ends in inner layers. */
  forward(tensors: readonly Tensor[], training: boolean, through = this.layers): Record<string, Tensor> {
    const outputs = this.outputsOf(tensors, training, through);
    if (through === this.layers)
      this.lastOutputs = Object.entries(outputs).map(([name, output]) => [
        name,
        output?.shape?.slice(1),
        output?.dtype,
      ]);
    return outputs;
  }

  /**
   * The batch's mean loss, and a vector for `tally`. If it is one worker's share and there are `unevenLosses`, one more
   * tensor follows the columns: the workers' total of `countsOf`, times that share.
   */
  evaluate(given: readonly Tensor[], training: boolean): { loss: Tensor; sums: Tensor } {
    const { tf, objective } = this;
    const { length } = this.encoding.columns;
    const [tensors, divisors] = [given.slice(0, length), given.at(length)];
    const { result, penalties } = withPenalties(() => {
      const pass = this.passOf(tensors, training);
      return { pass, losses: objective.lossesOf(pass, divisors), ofWeights: this.layers?.calculateLosses() ?? [] };
    });
    const { pass, losses, ofWeights } = result;
    const loss = [...objective.weighted(losses), ...ofWeights, ...penalties].reduce((total, part) =>
      tf.add(total, part),
    );
    return { loss, sums: objective.report(pass, loss, losses, tensors[0].shape[0]) };
  }

  /** How many losses are means over something other than rows, such as the steps that a mask leaves. Known after `evaluate`. */
  get unevenLosses(): number {
    return this.objective.unevenTerms.length;
  }

  /** What those losses divide by, in training on this batch. */
  countsOf(tensors: readonly Tensor[]): Tensor {
    return this.objective.countsOf({ ...this.passOf(tensors, false), weights: this.weightsOf(tensors, true) });
  }

  /** Turns what `evaluate` gave for a batch into sums that can be added across batches and workers. */
  tally(values: ArrayLike<number>, batch: BatchArrays): Float64Array {
    return this.judge.board.tally(this.judge.read(values as Float32Array, batch));
  }

  get sumCount(): number {
    return this.judge.board.size;
  }

  get metricNames(): string[] {
    return this.judge.board.sheet.entries.map(({ name }) => name);
  }

  finish({ sums, rows }: Score): Record<string, number> {
    return this.judge.board.finish(sums.map(Number), rows);
  }

  /** The running sums of a checkpoint. Of those that an older version laid out otherwise, only the loss is known. */
  resume({ rows, sums }: Score): Score {
    if (rows === 0 || sums.length === this.sumCount) return { rows, sums };
    return { rows, sums: Array.from({ length: this.sumCount }, (_, index) => (index === 0 ? sums[0] : 'NaN')) };
  }

  /** Which way a metric gets better. */
  directionOf(name: string): 'min' | 'max' {
    const { board } = this.judge;
    return board.directionOf(name) ?? board.directionOf(name.replace(/^val_/, '')) ?? directionByName(name);
  }

  /** The score above which an output's single unit stands for the second class. Known after `forward`. */
  boundaryOf(output: number): number {
    return this.judge.meaningOf(output, 1).areLogits ? 0 : 0.5;
  }

  /** Warnings that need no labels. Call it after `forward`. */
  reviewNames(): string[] {
    const { layers, inputs, labels, objective } = this;
    const outputs = layers ? portNames(layers, 'outputs') : this.lastOutputs.map(([name]) => name);
    const paths = objective.plan.labelIndexes.map((index, output) =>
      objective.comparesByPosition(output) ? labels[index!]?.path : undefined,
    );
    return [
      ...crossedNames(
        'input',
        layers ? portNames(layers, 'inputs') : [],
        inputs.map(({ path }) => path),
      ),
      ...crossedNames('output', outputs, paths),
    ];
  }

  /** Throws for a mistake that makes training pointless, and returns warnings of the others. Call it after `evaluate`. */
  review(): string[] {
    return [...this.reviewNames(), ...this.judge.review(), ...layerWarnings()];
  }

  /** Adds the row to an error about a label or an id. */
  explain(error: unknown, data: readonly (Data | undefined)[]): Promise<unknown> {
    return explainInData(error, this.encoding, this.definition.prepare, data);
  }

  /** The label that an output is compared with. */
  labelFor(output: number): FittedColumn | undefined {
    return this.labels[this.objective.plan.labelIndexes[output] ?? -1];
  }

  private passOf(tensors: readonly Tensor[], training: boolean): Pass {
    const { outputs, logits } = this.endings.capture(() => this.forward(tensors, training));
    return {
      step: this.stepOf(tensors, outputs, training),
      logits,
      masks: Object.values(outputs).map((output) => positionMask(this.tf, output)),
      weights: this.weightsOf(tensors, training),
    };
  }

  private weightsOf(tensors: readonly Tensor[], training: boolean): Tensor | undefined {
    return rowWeights(this.tf, this.encoding.weighting ?? {}, tensors.slice(this.inputs.length), training);
  }

  private stepOf(tensors: readonly Tensor[], outputs: Record<string, Tensor>, training: boolean): Evaluation {
    const { tf, model } = this;
    const [results, labels] = [Object.values(outputs), tensors.slice(this.inputs.length)];
    const truths = this.objective.plan.labelIndexes.map((index) =>
      index === undefined ? undefined : tf.cast(labels[index], 'float32'),
    );
    const named = { inputs: nestByPath(this.inputs, tensors), labels: nestByPath(this.labels, labels) };
    const { config } = this.encoding;
    return { ...named, tf, model, config, outputs, prediction: results[0], training, truths, results } as Evaluation;
  }

  private outputsOf(
    tensors: readonly Tensor[],
    training: boolean,
    through: LayersModel | undefined,
  ): Record<string, Tensor> {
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
}

/** An output's mask, with a value for each set of scores on its last axis. */
function positionMask(tf: Tf, output: Tensor): Tensor | undefined {
  const mask = maskOf(output);
  if (!mask || mask.rank >= output.rank) return undefined;
  const [ones, shape] = [tf.cast(mask, 'float32'), output.shape.slice(0, -1)];
  if (mask.rank === shape.length) return ones;
  return tf.broadcastTo(
    tf.reshape(
      ones,
      shape.map((_, axis) => mask.shape[axis] ?? 1),
    ),
    shape,
  );
}
