import { requireDependency } from '../support/installation.js';
import type { Tf } from './tf.js';

/** The layers and users' modules both reach tfjs's ops through these exports, so an op can be replaced here. */
export function coreExports(): { -readonly [Name in keyof Tf]: Tf[Name] } {
  const paths = [requireDependency.resolve('@tensorflow/tfjs')];
  return requireDependency(requireDependency.resolve('@tensorflow/tfjs-core', { paths })) as Tf;
}

/** Runs `work` so that no gradient flows through it, and keeps only the tensors that it returns. */
export function withoutGradient<Result extends Parameters<Tf['dispose']>[0]>(tf: Tf, work: () => Result): Result {
  const { state } = tf.engine();
  state.kernelDepth++;
  try {
    return tf.tidy(work);
  } finally {
    state.kernelDepth--;
  }
}
