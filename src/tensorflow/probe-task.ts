import { defineTask } from '../runners/execute.js';
import { loadBackend, type BackendChoice } from './backend.js';

export interface Probe {
  backend: string;
  nativeProblem?: string;
  threads?: string;
}

/** Takes a real gradient, since a backend can load and still fail on its first kernel. */
export const probeTask = defineTask('tensorflow/probe-task.js', probe);

export async function probe(choice: BackendChoice): Promise<Probe> {
  const { tf, name, nativeProblem } = await loadBackend(choice);
  const slope = tf.tidy(
    () =>
      tf
        .grad((x) => tf.sum(tf.square(tf.relu(x))))(tf.tensor1d([3]))
        .dataSync()[0],
  );
  if (slope !== 6) throw new Error(`the ${name} backend computed a gradient of ${slope}, not 6`);
  return { backend: name, nativeProblem, threads: process.env.TF_NUM_INTRAOP_THREADS };
}
