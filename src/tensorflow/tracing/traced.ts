import type { Tensor } from '@tensorflow/tfjs';
import { messageOf } from '../../support/errors.js';
import { shorten } from '../../support/text.js';
import { nativeBackendOf, openGraph } from '../binding.js';
import type { Tf } from '../tf.js';
import {
  MADE_VARIABLES,
  PARAMETER_NODE,
  rehearse,
  type Parameter,
  type Rehearsal,
  type TensorCode,
} from './rehearsal.js';

/** Values that no code is likely to hold by itself, by which the parameter is recognised. */
const MARKERS = [0.00123457, 0.00234568].map(Math.fround);
/** A graph may fuse ops and add in another order. */
const TOLERANCE = 1e-3;
const CHANGES = 'it depends on JavaScript values that change from step to step';

interface Session extends Pick<Rehearsal, 'graph' | 'feeds' | 'assigned'> {
  id: number;
  inputNames: string;
  outputNames: string;
}

/**
 * Tensor code that runs as one TensorFlow graph for each shape of its inputs, with the same effect on variables.
 * A graph is trusted only if two recordings agree and it gives what the eager run gave.
 */
export class Traced {
  /** Why the code runs eagerly, once that has been found. */
  problem: string | undefined;
  private readonly sessions = new Map<string, Session>();

  constructor(
    private readonly tf: Tf,
    private readonly code: TensorCode,
    private readonly parameter?: Parameter,
  ) {}

  /** Call it inside `tf.tidy`. */
  run(inputs: readonly Tensor[], asGraph: boolean): Tensor[] {
    if (!asGraph || this.problem !== undefined || this.tf.getBackend() !== 'tensorflow') return this.code(inputs);
    const key = keyOf(inputs);
    if (!this.sessions.has(key)) this.tf.tidy(() => void (this.problem = this.trace(key, inputs)));
    const session = this.sessions.get(key);
    if (!session) return this.code(inputs);
    const results = this.execute(session, inputs, this.parameter?.get());
    const values = results.splice(results.length - session.assigned.length);
    session.assigned.forEach((variable, index) => variable.assign(values[index]));
    return results;
  }

  /** Whether the code, recorded again now, no longer gives the graph that has been standing for it. */
  hasChanged(inputs: readonly Tensor[]): boolean {
    const session = this.sessions.get(keyOf(inputs));
    return (
      session !== undefined &&
      this.tf.tidy(() => Buffer.compare(this.rehearse(inputs, MARKERS[0]).graph, session.graph) !== 0)
    );
  }

  /** Returns the reason if it cannot be done. */
  private trace(key: string, inputs: readonly Tensor[]): string | undefined {
    let first = this.rehearse(inputs, MARKERS[0]);
    if (first.problem === MADE_VARIABLES) first = this.rehearse(inputs, MARKERS[0]);
    if (first.problem) return first.problem;
    const { graph, feeds, fetches, assigned, expected } = this.rehearse(inputs, MARKERS[1]);
    if (Buffer.compare(graph, first.graph) !== 0) return CHANGES;
    try {
      const id = openGraph(nativeBackendOf(this.tf).binding, graph);
      const session = {
        id,
        graph,
        feeds,
        assigned,
        inputNames: feeds.map(([name]) => `${name}:0`).join(),
        outputNames: fetches.map((name) => `${name}:0`).join(),
      };
      if (
        !this.execute(session, inputs, MARKERS[1]).every((tensor, index) => areClose(this.tf, tensor, expected[index]))
      )
        return 'its graph gave other results than the code';
      this.sessions.set(key, session);
      return undefined;
    } catch (error) {
      return `TensorFlow refused its graph (${shorten(messageOf(error).split('\n')[0], 200)})`;
    }
  }

  private rehearse(inputs: readonly Tensor[], marker: number): Rehearsal {
    const { parameter } = this;
    const value = parameter?.get();
    parameter?.set(marker);
    try {
      return rehearse(this.tf, this.code, inputs, parameter && marker);
    } finally {
      parameter?.set(value!);
    }
  }

  private execute(
    { id, feeds, inputNames, outputNames }: Session,
    inputs: readonly Tensor[],
    parameter: number | undefined,
  ): Tensor[] {
    const backend = nativeBackendOf(this.tf);
    const tensors = feeds.map(([, source]) =>
      source === PARAMETER_NODE ? this.tf.scalar(parameter!) : typeof source === 'number' ? inputs[source] : source,
    );
    return backend.binding
      .runSavedModel(id, backend.getInputTensorIds(tensors), inputNames, outputNames)
      .map((handle) => backend.createOutputTensor(handle));
  }
}

function keyOf(inputs: readonly Tensor[]): string {
  return inputs.map(({ shape }) => shape.join()).join(';');
}

/** By the size of the difference beside that of the values, since a single value near a kink may differ by much. */
export function areClose(tf: Tf, a: Tensor, b: Tensor): boolean {
  if (a.shape.join() !== b.shape.join()) return false;
  const [left, right] = [a, b].map((tensor) => tf.cast(tensor, 'float32'));
  const [difference, size] = [tf.sub(left, right), right].map((values) => tf.sum(tf.abs(values)).dataSync()[0]);
  return Number.isFinite(size) ? difference <= TOLERANCE * size + 1e-5 * a.size : !Number.isFinite(difference);
}
