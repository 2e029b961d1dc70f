import type { Tensor } from '@tensorflow/tfjs';
import { withoutGradient } from '../core.js';
import type { Tf } from '../tf.js';
import { changed } from './engine/construction.js';
import {
  first,
  layersWithin,
  listed,
  refusal,
  type CallOptions,
  type Config,
  type Layer,
  type TensorFunction,
  type Tensors,
  type Weight,
} from './engine/layer.js';
import { choose, maskWeights } from './engine/masks.js';
import type { Mends } from './engine/mends.js';
import { noteActivity } from './engine/penalties.js';

interface Cell extends Layer {
  dropoutMask?: Tensors | null;
  recurrentDropoutMask?: Tensors | null;
}

interface GruCell extends Cell {
  units: number;
  resetAfter?: boolean;
  dropout: number;
  recurrentDropout: number;
  dropoutFunc?: (ones: Tensor, rate: number) => Tensor;
  activation: TensorFunction;
  recurrentActivation: TensorFunction;
  kernel: Weight;
  recurrentKernel: Weight;
  bias: Weight | null;
  addWeight(name: string, shape: number[], ...rest: unknown[]): Weight;
}

interface Recurrent extends Layer {
  cell: Cell;
  stateful: boolean;
  goBackwards: boolean;
  returnSequences: boolean;
  returnState: boolean;
  zeroOutputForMask?: boolean;
  /** It is half of a Bidirectional, which calls it without applying it. */
  isDirection?: boolean;
  getInitialState(x: Tensor): Tensor[];
}

interface Bidirectional extends Layer {
  forwardLayer: Recurrent;
  backwardLayer: Recurrent;
}

export function mendRecurrent(mends: Mends): void {
  const { tf } = mends;
  mends.replace<Recurrent>('RNN', (stock) => ({
    call(inputs, options) {
      if (this.stateful && options?.training)
        throw refusal(
          this,
          'is stateful, but a row of one batch does not continue a row of the last',
          'Leave out stateful, and put each whole sequence in a row.',
        );
      if (this.stateful) return stock.call.call(this, inputs, options);
      try {
        const outputs = tf.tidy(() => unroll(tf, this, first(inputs), options ?? {}));
        if (this.isDirection) noteActivity(tf, this, listed(outputs));
        return outputs;
      } finally {
        for (const cell of layersWithin(this.cell) as Cell[]) {
          tf.dispose([cell.dropoutMask ?? [], cell.recurrentDropoutMask ?? []]);
          cell.dropoutMask = cell.recurrentDropoutMask = null;
        }
      }
    },
    getConfig() {
      return { ...stock.getConfig.call(this), ...(this.zeroOutputForMask && { zeroOutputForMask: true }) };
    },
  }));

  const recurrent = (options: Config, make: (options: Config) => Recurrent): Recurrent =>
    Object.assign(make(options), { zeroOutputForMask: options.zeroOutputForMask });
  for (const className of ['SimpleRNN', 'LSTM', 'ConvLSTM2D']) mends.construct(className, recurrent);
  mends.construct<Recurrent>('RNN', (options, make) => {
    const layer = recurrent(options, make);
    if (layersWithin(layer).some((cell) => cell.getClassName() === 'ConvLSTM2DCell'))
      throw refusal(layer, 'cannot hold a convLstm2dCell', 'Use tf.layers.convLstm2d.');
    return layer;
  });
  mends.construct<Recurrent>('GRU', (options, make) => {
    const layer = recurrent(changed(options, { resetAfter: false }), make);
    Object.assign(layer.cell, { resetAfter: options.resetAfter });
    return layer;
  });
  mends.construct('GRUCell', (options, make) =>
    Object.assign(make(changed(options, { resetAfter: false })), { resetAfter: options.resetAfter }),
  );
  mends.replace<GruCell>('GRUCell', (stock) => ({
    addWeight(name, shape, ...rest) {
      return stock.addWeight.call(this, name, name === 'bias' && this.resetAfter ? [2, ...shape] : shape, ...rest);
    },
    call(inputs, { training }) {
      const [x, state] = listed(inputs);
      return tf.tidy(() => gruStep(tf, this, x, state, Boolean(training)));
    },
    getConfig() {
      return { ...stock.getConfig.call(this), resetAfter: Boolean(this.resetAfter) };
    },
  }));

  mends.construct<Bidirectional>('Bidirectional', (options, make) => {
    const layer = make(options);
    for (const half of [layer.forwardLayer, layer.backwardLayer])
      Object.assign(half, { isDirection: true, zeroOutputForMask: half.returnSequences });
    return layer;
  });

  mends.replace<Layer & { layer: Layer }>('TimeDistributed', () => ({
    call(inputs, options) {
      return tf.tidy(() => distribute(tf, this.layer, first(inputs), options));
    },
  }));
}

/** A masked step keeps the state, and repeats the last output. */
function unroll(tf: Tf, layer: Recurrent, x: Tensor, { training, mask, initialState }: CallOptions): Tensors {
  const stepsOf = (sequence: Tensor): Tensor[] => {
    const steps = tf.unstack(sequence, 1);
    return layer.goBackwards ? steps.toReversed() : steps;
  };
  const ownMask = first(mask);
  const masks = ownMask && withoutGradient(tf, () => stepsOf(maskWeights(tf, ownMask, x.rank)));
  let states = (initialState as Tensor[] | null | undefined) ?? layer.getInitialState(x);
  const outputs: Tensor[] = [];
  stepsOf(x).forEach((step, time) => {
    const [output, ...next] = tf.tidy(() => {
      const results = listed(layer.cell.call([step, ...states], { training }));
      const before = [layer.zeroOutputForMask ? 0 : (outputs.at(-1) ?? 0), ...states];
      return masks ? results.map((result, index) => choose(tf, masks[time], result, before[index])) : results;
    });
    outputs.push(output);
    states = next;
  });
  const output = layer.returnSequences ? tf.stack(outputs, 1) : outputs.at(-1)!;
  // A cell's output is also its first state, and each result needs a mask and a lifetime of its own.
  return layer.returnState ? [output, ...states.map((state) => tf.clone(state))] : output;
}

/** Recurrent dropout acts on what the gates see, and not on the state that is carried over. */
function gruStep(tf: Tf, cell: GruCell, x: Tensor, state: Tensor, training: boolean): Tensor[] {
  const dropped = (values: Tensor, rate: number, field: 'dropoutMask' | 'recurrentDropoutMask'): Tensor => {
    if (!training || !(rate > 0 && rate < 1)) return values;
    cell[field] ??= tf.keep((cell.dropoutFunc ?? tf.dropout)(tf.ones(values.shape), rate));
    return tf.mul(values, first(cell[field]));
  };
  const affine = (values: Tensor, kernel: Tensor, bias?: Tensor): Tensor =>
    bias ? tf.add(tf.matMul(values, kernel), bias) : tf.matMul(values, kernel);
  const { units, resetAfter, recurrentActivation: gate } = cell;
  const bias = cell.bias?.read();
  const [inputBias, stateBias] = bias && resetAfter ? tf.unstack(bias) : [bias];
  const seen = dropped(state, cell.recurrentDropout, 'recurrentDropoutMask');
  const fromInput = tf.split(affine(dropped(x, cell.dropout, 'dropoutMask'), cell.kernel.read(), inputBias), 3, 1);
  const kernel = cell.recurrentKernel.read();
  const [gateKernel, candidateKernel] = resetAfter ? [kernel] : tf.split(kernel, [2 * units, units], 1);
  const fromState = tf.split(affine(seen, gateKernel, stateBias), resetAfter ? 3 : 2, 1);
  const [update, reset] = [0, 1].map((index) => gate.apply(tf.add(fromInput[index], fromState[index])));
  const remembered = resetAfter ? tf.mul(reset, fromState[2]) : tf.matMul(tf.mul(reset, seen), candidateKernel);
  const next = choose(tf, update, state, cell.activation.apply(tf.add(fromInput[2], remembered)));
  return [next, next];
}

/** Time joins the batch, except where statistics or penalties are those of a step. */
function distribute(tf: Tf, layer: Layer, x: Tensor, options: CallOptions): Tensor {
  const whole = first(options.mask);
  const apply = (values: Tensor, mask?: Tensor): Tensor => first(layer.call(values, { ...options, mask }));
  const isByStep = layersWithin(layer).some(
    (inner) => inner.activityRegularizer || (options.training && inner.getClassName() === 'BatchNormalization'),
  );
  if (isByStep) {
    const masks = whole ? tf.unstack(maskWeights(tf, whole, whole.rank), 1) : [];
    return tf.stack(
      tf.unstack(x, 1).map((step, time) => apply(step, masks[time])),
      1,
    );
  }
  const folded = (values: Tensor): Tensor => tf.reshape(values, [-1, ...values.shape.slice(2)]);
  const output = apply(folded(x), whole ? folded(whole) : undefined);
  return tf.reshape(output, [...x.shape.slice(0, 2), ...output.shape.slice(1)]);
}
