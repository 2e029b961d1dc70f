/** tfjs gives a table a gradient as large as itself. Here a lookup's gradient stays as the rows that it took. */
import type { Scalar, Tensor, Variable } from '@tensorflow/tfjs';
import type { Tf } from './tf.js';

export interface Gradient {
  /** What came by any other way than a lookup in a table. Undefined if nothing did. */
  whole: Tensor | undefined;
  /** `rows` has the gradient of a row for each id. Ids may repeat. */
  lookups: { ids: Tensor; rows: Tensor }[];
}

type RunKernel = (
  kernel: string,
  inputs: Record<string, Tensor>,
  attrs?: { axis?: number; batchDims?: number },
) => Tensor;

/** The gradient of `loss` for each variable, of which `tables` are some. Call it inside `tf.tidy`. */
export function gradientsOf(
  tf: Tf,
  loss: () => Scalar,
  variables: readonly Variable[],
  tables: readonly Variable[],
): Gradient[] {
  const engine = tf.engine();
  const { state } = engine;
  const hooks = engine as unknown as { runKernel: RunKernel };
  const { runKernel } = hooks;
  const sources: Tensor[] = [...variables];
  const found: { table: Tensor; ids: Tensor }[] = [];
  // A lookup is left off the tape, and its result joins the sources, which tfjs reads only after the forward pass.
  hooks.runKernel = (kernel, inputs, attrs) => {
    const run = (): Tensor => runKernel.call(engine, kernel, inputs, attrs);
    const isLookup =
      kernel === 'GatherV2' &&
      state.gradientDepth === 1 &&
      state.kernelDepth === 0 &&
      tables.includes(inputs.x as Variable) &&
      (attrs?.axis ?? 0) % inputs.x.rank === 0 &&
      !attrs?.batchDims;
    if (!isLookup) return run();
    // tfjs tapes nothing inside a kernel.
    state.kernelDepth++;
    try {
      const rows = run();
      sources.push(rows);
      found.push({ table: inputs.x, ids: tf.keep(tf.clone(inputs.indices)) });
      return rows;
    } finally {
      state.kernelDepth--;
    }
  };
  try {
    const grads: (Tensor | undefined)[] = engine.gradients(loss, sources, undefined, true).grads;
    return variables.map((variable, index) => {
      if (!variable.trainable) return { whole: undefined, lookups: [] };
      const lookups = found.flatMap(({ table, ids }, at) => {
        const rows = grads[variables.length + at];
        return table === variable && rows ? { ids: tf.clone(ids), rows } : [];
      });
      return { whole: grads[index], lookups };
    });
  } finally {
    hooks.runKernel = runKernel;
    for (const { ids } of found) ids.dispose();
  }
}
