/**
 * tfjs draws dropout masks and noise in JavaScript, which is slow, and which a trace would freeze.
 * During a native step they come instead from TensorFlow's stateless generators and a seed that is a tensor.
 */
import type { Tensor } from '@tensorflow/tfjs';
import { nativeBackendOf, typeAttribute } from './binding.js';
import { coreExports } from './core.js';
import type { Tf } from './tf.js';

let step: { seed: Tensor; draws: number } | undefined;

/** `seed` holds two int32 values. */
export function withStepSeed<Result>(seed: Tensor, work: () => Result): Result {
  step = { seed, draws: 0 };
  try {
    return work();
  } finally {
    step = undefined;
  }
}

export function replaceGenerators(tf: Tf): void {
  const core = coreExports();
  const { dropout, randomUniform, randomNormal } = core;
  const types = [typeAttribute('dtype', 'float32'), typeAttribute('T', 'int32'), typeAttribute('Tseed', 'int32')];
  const draw = (op: string, shape: readonly number[]): Tensor => {
    const seed = tf.add(step!.seed, tf.tensor1d([0, step!.draws++], 'int32'));
    return nativeBackendOf(tf).executeSingleOutput(op, types, [tf.tensor1d([...shape], 'int32'), seed]);
  };
  const isOurs = (dtype: string | undefined, seed: unknown): boolean =>
    step !== undefined && (dtype ?? 'float32') === 'float32' && (seed ?? null) === null;
  core.randomUniform = (shape, least = 0, most = 1, dtype, seed) =>
    isOurs(dtype, seed)
      ? tf.add(tf.mul(draw('StatelessRandomUniform', shape), most - least), least)
      : randomUniform(shape, least, most, dtype, seed);
  core.randomNormal = (shape, mean = 0, deviation = 1, dtype, seed) =>
    isOurs(dtype, seed)
      ? tf.add(tf.mul(draw('StatelessRandomNormal', shape), deviation), mean)
      : randomNormal(shape, mean, deviation, dtype, seed);
  core.dropout = (x, rate, noiseShape, seed) => {
    if (!step || !(x instanceof tf.Tensor) || !(rate > 0 && rate < 1)) return dropout(x, rate, noiseShape, seed);
    const shape = noiseShape?.map((length, axis) => length ?? x.shape[axis]) ?? x.shape;
    return tf.mul(
      x,
      tf.mul(tf.cast(tf.greaterEqual(draw('StatelessRandomUniform', shape), rate), 'float32'), 1 / (1 - rate)),
    );
  };
}
