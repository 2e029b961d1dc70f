/** What a layers model was compiled with. tfjs itself drops `lossWeights`, and knows few losses and metrics by name. */
import type { LayersModel, ModelCompileArgs, Tensor } from '@tensorflow/tfjs';
import { TfshardError } from '../../support/errors.js';
import { reportUnknownOptions } from '../../support/options.js';
import type { Tf } from '../../tensorflow/tf.js';
import { settingsOf, type CompileArgs, type Settings } from '../measures/settings.js';

export type Comparison = (truth: Tensor, prediction: Tensor) => Tensor;

const OPTIONS = {
  optimizer: 'values',
  loss: 'values',
  lossWeights: 'values',
  metrics: 'values',
  weightedMetrics: 'values',
} as const;

const recorded = new WeakMap<object, CompileArgs>();
const watched = new WeakSet<Tf>();

export function watchCompile(tf: Tf): void {
  if (watched.has(tf)) return;
  watched.add(tf);
  const { prototype } = tf.LayersModel;
  const compile = Reflect.get(prototype, 'compile');
  prototype.compile = function (args: ModelCompileArgs): void {
    reportUnknownOptions('compile', args, OPTIONS);
    recorded.set(this, { ...args });
    // tfjs writes to the console about an output that an object of losses leaves out.
    const isByName = typeof args.loss === 'object' && !Array.isArray(args.loss);
    try {
      compile.call(
        this,
        isByName && this.outputNames.some((name) => !(name in Object(args.loss))) ? stripped(args) : args,
      );
    } catch {
      compile.call(this, stripped(args));
    }
  };
}

function stripped({ optimizer }: ModelCompileArgs): ModelCompileArgs {
  const loss = (): never => {
    throw new TfshardError(`tfjs's own fit and evaluate do not know this model's loss or metrics`);
  };
  return { optimizer, loss };
}

/** A sequential model compiles a model inside it. */
export function compileArgsOf(layers: LayersModel): CompileArgs | undefined {
  return recorded.get((layers as { model?: LayersModel }).model ?? layers);
}

export function compiledSettings(tf: Tf, args: CompileArgs, outputs: readonly string[]): Settings<Comparison> {
  const names = new Map<unknown, string>(
    [...Object.entries(tf.losses), ...Object.entries(tf.metrics)].map(([name, own]) => [own, name]),
  );
  names.delete(tf.losses.computeWeightedLoss);
  return settingsOf<Comparison>(args, outputs, (given) => names.get(given));
}

/** A sequential model has no names for these until it is compiled or called. */
export function portNames(layers: LayersModel, side: 'inputs' | 'outputs'): string[] {
  const names: string[] | undefined = side === 'inputs' ? layers.inputNames : layers.outputNames;
  return names?.length ? names : layers[side].map(({ sourceLayer }) => sourceLayer.name);
}
