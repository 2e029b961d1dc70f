/** A run of tensor code that is recorded as a graph, and leaves the variables as they were. */
import type { Tensor, Variable } from '@tensorflow/tfjs';
import { TF_TYPES } from '../../formats/graph-proto.js';
import { nativeBackendOf } from '../binding.js';
import type { Tf } from '../tf.js';
import { encodeGraph, type GraphBuilder } from './graph-builder.js';
import { Recorder } from './recorder.js';

export type TensorCode = (inputs: readonly Tensor[]) => Tensor[];

/** A number that the code takes from JavaScript, and that may differ from run to run. */
export interface Parameter {
  get(): number;
  set(value: number): void;
}

export const PARAMETER_NODE = 'parameter';

export interface Rehearsal {
  builder: GraphBuilder;
  graph: Uint8Array;
  /** The placeholders that the graph uses, each with the input's index or the variable that it stands for. */
  feeds: [node: string, source: number | Variable | typeof PARAMETER_NODE][];
  /** The code's outputs, and then the new values of `assigned`. */
  fetches: string[];
  assigned: Variable[];
  /** What running eagerly gave for the fetches. */
  expected: Tensor[];
  problem?: string;
}

/** Call it inside `tf.tidy`. A scalar that equals the parameter, or its negative, becomes an input of the graph. */
export function rehearse(tf: Tf, code: TensorCode, inputs: readonly Tensor[], parameter?: number): Rehearsal {
  const engine = tf.engine();
  const variables = Object.values(engine.registeredVariables);
  const originals = new Map(variables.map((variable) => [variable, tf.clone(variable)]));
  const recorder = new Recorder(tf);
  const { graph: builder } = recorder;
  const sources = new Map<string, Rehearsal['feeds'][0][1]>();
  const fed = (tensor: Tensor, source: number | Variable): Tensor => {
    const own = nativeBackendOf(tf).executeSingleInput('Identity', tensor);
    const name = typeof source === 'number' ? `input${source}` : `variable${source.id}`;
    recorder.feed(own, name);
    sources.set(name, source);
    return own;
  };
  const ownInputs = inputs.map(fed);
  for (const variable of variables) variable.assign(fed(variable, variable));
  const before = variables.map(({ dataId }) => dataId);
  sources.set(builder.placeholder(PARAMETER_NODE, TF_TYPES.float32, []), PARAMETER_NODE);
  recorder.substitute = (value) =>
    value === parameter
      ? PARAMETER_NODE
      : -value === parameter
        ? builder.add('Neg', [PARAMETER_NODE], { T: { type: TF_TYPES.float32 } })
        : undefined;

  // An optimizer makes its variables in its first step. They are put back to their first values, and the code is run again.
  const makeVariable = engine.makeVariable.bind(engine);
  engine.makeVariable = (...args) => {
    const variable = makeVariable(...args);
    originals.set(variable, tf.keep(tf.clone(variable)));
    return variable;
  };
  try {
    const outputs = recorder.record(() => code(ownInputs));
    const assigned = variables.filter(({ dataId }, index) => dataId !== before[index]);
    const expected = [...outputs, ...assigned].map((tensor) => tf.clone(tensor));
    // A fed tensor cannot be fetched as it is.
    const fetches = expected.map((tensor) =>
      builder.add('Identity', [recorder.nameOf(tensor)], {
        T: { type: nativeBackendOf(tf).tensorMap.get(tensor.dataId).dtype },
      }),
    );
    const nodes = builder.neededFor(fetches);
    const feeds = nodes.flatMap(({ name }): Rehearsal['feeds'] =>
      sources.has(name) ? [[name, sources.get(name)!]] : [],
    );
    const problem = recorder.problem ?? (originals.size > variables.length ? MADE_VARIABLES : undefined);
    return { builder, graph: encodeGraph(nodes), feeds, fetches, assigned, expected, problem };
  } finally {
    Reflect.deleteProperty(engine, 'makeVariable');
    for (const [variable, original] of originals) {
      if (!variable.isDisposed) variable.assign(original);
      original.dispose();
    }
  }
}

export const MADE_VARIABLES = 'it makes new variables each time';
