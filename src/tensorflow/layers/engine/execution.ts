/** Applying a layer, and running a model's layers. In tfjs, one layer's mask and initial state leak into the next. */
import type { SymbolicTensor, Tensor } from '@tensorflow/tfjs';
import { TfshardError } from '../../../support/errors.js';
import { rangesOf } from '../../../support/numbers.js';
import { withoutGradient } from '../../core.js';
import type { Tf } from '../../tf.js';
import { listed, type CallOptions, type Layer, type Tensors } from './layer.js';
import { attachMask, maskOf } from './masks.js';
import type { Mends } from './mends.js';
import { noteActivity } from './penalties.js';

interface Model extends Layer {
  inputs: SymbolicTensor[];
  outputs: SymbolicTensor[];
  retrieveSymbolicTensors(names: string[]): SymbolicTensor[];
  execute(inputs: Tensors | Record<string, Tensor>, outputs: string | string[]): Tensors;
  predictLoop(inputs: Tensors, batchSize?: number): Tensors;
}

type LayerNode = SymbolicTensor['sourceLayer']['inboundNodes'][number];

/** These pass a mask on in Keras, and not in tfjs. */
const ALSO_KEEP_MASKS = new Set(['LeakyReLU', 'ELU', 'ThresholdedReLU', 'Softmax', 'Rescaling']);

export function mendExecution(mends: Mends): void {
  const { tf } = mends;
  mends.replace<Layer & { setMaskMetadata(): void }>(tf.layers.Layer.prototype, (stock) => {
    const applyStock = (layer: Layer, inputs: Tensors, options?: CallOptions): Tensors => {
      const { activityRegularizer } = layer;
      // tfjs would throw at the sight of it.
      layer.activityRegularizer = null;
      try {
        return stock.apply.call(layer, inputs, options);
      } finally {
        layer.activityRegularizer = activityRegularizer;
      }
    };
    return {
      setMaskMetadata() {},
      apply(inputs, options) {
        const tensors = listed(inputs);
        // A symbolic initial state is among the inputs too, and could not be saved among the options.
        const { initialState: _state, ...withoutState } = options ?? {};
        if (!(tensors[0] instanceof tf.Tensor))
          return applyStock(this, inputs, tensors.length > 1 ? withoutState : options);
        const given = listed(options?.mask);
        const masks = tensors.map((tensor, index) => given[index] ?? maskOf(tensor) ?? null);
        const mask = masks.length === 1 ? masks[0] : masks;
        const result = applyStock(this, inputs, masks.some(Boolean) ? { ...options, mask } : options);
        const outputs = listed(result);
        noteActivity(tf, this, outputs);
        if (this.supportsMasking || ALSO_KEEP_MASKS.has(this.getClassName())) {
          withoutGradient(tf, () => {
            const passed = this.supportsMasking ? this.computeMask(inputs, Array.isArray(inputs) ? masks : mask) : mask;
            outputs.forEach((output, index) => attachMask(tf, output, listed(passed)[index]));
          });
        }
        return result;
      },
    };
  });

  mends.replace<Model>(tf.LayersModel.prototype, () => ({
    call(inputs, options) {
      return tf.tidy(() => {
        const masks = listed(options?.mask);
        const masked = listed(inputs).map((input, index) =>
          masks[index] && masks[index] !== maskOf(input) ? attachMask(tf, tf.clone(input), masks[index]) : input,
        );
        return run(tf, this, masked, this.outputs, options);
      });
    },
    execute(inputs, names) {
      const isListed = inputs instanceof tf.Tensor || Array.isArray(inputs);
      const tensors = isListed ? listed(inputs) : this.inputs.map(({ name }) => inputs[name]);
      const outputs = tf.tidy(() => run(tf, this, tensors, this.retrieveSymbolicTensors(listed(names)), {}));
      return Array.isArray(names) ? outputs : outputs[0];
    },
    predictLoop(inputs, batchSize = 32) {
      const tensors = listed(inputs);
      const outputs = tf.tidy(() => {
        const batches = rangesOf(tensors[0].shape[0], batchSize).map(([start, end]) =>
          tf.tidy(() => {
            const rows = tensors.map((tensor) => tf.slice(tensor, start, end - start));
            return run(tf, this, rows, this.outputs, {});
          }),
        );
        return this.outputs.map((_, index) => tf.concat(batches.map((batch) => batch[index])));
      });
      return outputs.length === 1 ? outputs[0] : outputs;
    },
  }));
}

function nodeOf({ sourceLayer, nodeIndex }: SymbolicTensor): LayerNode {
  return sourceLayer.inboundNodes[nodeIndex];
}

/** What a layer takes: its inputs, and perhaps a mask that another layer computes. */
function sourcesOf(tf: Tf, { inputTensors, callArgs }: LayerNode): SymbolicTensor[] {
  const mask: unknown = callArgs?.mask;
  return mask instanceof tf.SymbolicTensor ? [...inputTensors, mask] : inputTensors;
}

/** The layers' calls that lead to `outputs`, each after those that it depends on. */
function inOrder(tf: Tf, inputs: readonly SymbolicTensor[], outputs: readonly SymbolicTensor[]): Set<LayerNode> {
  const order = new Set<LayerNode>();
  const isPending = (tensor: SymbolicTensor): boolean => !inputs.includes(tensor) && !order.has(nodeOf(tensor));
  const stack = outputs.filter(isPending).reverse();
  while (stack.length > 0) {
    const node = nodeOf(stack.at(-1)!);
    if (node.inboundLayers.length === 0)
      throw new TfshardError(`the model needs ${stack.at(-1)!.name}, which is not one of its inputs`);
    const pending = sourcesOf(tf, node).filter(isPending);
    if (pending.length > 0) stack.push(...pending);
    else order.add(nodeOf(stack.pop()!));
  }
  return order;
}

/** Call it inside `tf.tidy`. A layer's result is freed after its last use; the gradient keeps its own references. */
function run(tf: Tf, model: Model, inputs: Tensor[], outputs: SymbolicTensor[], options?: CallOptions): Tensor[] {
  if (inputs.length !== model.inputs.length || inputs.some((input) => !input))
    throw new TfshardError(`the model ${model.name} takes ${model.inputs.map(({ name }) => name).join(', ')}`);
  const values = new Map<SymbolicTensor, Tensor>();
  const store = (symbol: SymbolicTensor, value: Tensor): unknown =>
    values.set(
      symbol,
      value.dtype === symbol.dtype ? value : attachMask(tf, tf.cast(value, symbol.dtype), maskOf(value)),
    );
  model.inputs.forEach((symbol, index) => store(symbol, inputs[index]));
  const nodes = [...inOrder(tf, model.inputs, outputs)];
  const lastUses = new Map(nodes.flatMap((node) => sourcesOf(tf, node).map((symbol) => [symbol, node] as const)));
  const { mask: _mask, ...shared } = options ?? {};
  for (const node of nodes) {
    const own: CallOptions = { ...shared, ...node.callArgs };
    if (own.mask instanceof tf.SymbolicTensor) own.mask = values.get(own.mask);
    const taken = node.inputTensors.map((symbol) => values.get(symbol)!);
    const results = listed((node.outboundLayer as unknown as Layer).apply(taken, own));
    node.outputTensors.forEach((symbol, index) => store(symbol, results[index]));
    if (options?.training) continue;
    for (const symbol of node.inputTensors) {
      const isOwn = !model.inputs.includes(symbol) && !outputs.includes(symbol) && !symbol.sourceLayer.stateful;
      const value = values.get(symbol)!;
      if (isOwn && lastUses.get(symbol) === node && !(value instanceof tf.Variable)) value.dispose();
    }
  }
  return outputs.map((symbol) => values.get(symbol)!);
}
