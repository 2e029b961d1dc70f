/**
 * Keras takes a cross-entropy from the values before an output's sigmoid or softmax. Taken from the probabilities, which
 * are clipped, it would have no gradient where the model is sure and wrong.
 */
import type { LayersModel, SymbolicTensor, Tensor } from '@tensorflow/tfjs';
import type { Tf } from '../../tensorflow/tf.js';
import type { Link } from '../measures/losses.js';

type Activate = (logits: Tensor, ...rest: unknown[]) => Tensor;

interface Ending {
  link: Link;
  /** The activation is `holder[method]`. */
  holder: Record<string, Activate>;
  method: string;
}

export class Endings {
  private readonly endings: (Ending | undefined)[];

  /** With `servesAnyLoss`, as in Keras, a cross-entropy of the other kind takes the logits too. Older models did not train so. */
  constructor(
    private readonly tf: Tf,
    private readonly layers: LayersModel | undefined,
    private readonly servesAnyLoss: boolean,
  ) {
    this.endings = layers?.outputs.map((output) => endingOf(tf, output)) ?? [];
  }

  linkOf(output: number): Link | undefined {
    return this.endings[output]?.link;
  }

  /** Whether a loss of this kind takes an output's logits. */
  serves(output: number, link: Link | undefined): boolean {
    return link !== undefined && (this.servesAnyLoss || this.linkOf(output) === link);
  }

  /** Whether an output comes straight from a dense layer whose values are not probabilities. */
  isBare(output: number): boolean {
    const layer = this.layers?.outputs[output].sourceLayer;
    return (
      layer?.getClassName() === 'Dense' && ['linear', 'relu', 'tanh'].includes(layer.getConfig().activation as string)
    );
  }

  /** Runs a forward pass, and gives the logits behind those of its outputs that have them. */
  capture(forward: () => Record<string, Tensor>): { outputs: Record<string, Tensor>; logits: (Tensor | undefined)[] } {
    const { tf } = this;
    const kept = new Map<number, Tensor>();
    const restores = this.endings.flatMap((ending) => {
      if (!ending) return [];
      const { holder, method } = ending;
      const activate = holder[method];
      holder[method] = (logits, ...rest) => {
        const result = activate.call(holder, logits, ...rest);
        // The layer's scope would free them.
        if (!kept.has(result.id)) kept.set(result.id, tf.keep(tf.clone(logits)));
        return result;
      };
      return () => (holder[method] = activate);
    });
    try {
      const outputs = forward();
      return { outputs, logits: Object.values(outputs).map((output) => kept.get(output?.id)?.clone()) };
    } finally {
      for (const restore of restores.reverse()) restore();
      tf.dispose([...kept.values()]);
    }
  }
}

function endingOf(tf: Tf, { sourceLayer: layer, outputTensorIndex = 0 }: SymbolicTensor): Ending | undefined {
  if (layer instanceof tf.LayersModel) return endingOf(tf, layer.outputs[outputTensorIndex]);
  const { activation, axis } = layer as unknown as { activation?: { getClassName?: () => string }; axis?: number };
  if (layer.getClassName() === 'Softmax' && axis === -1)
    return { link: 'softmax', holder: layer as unknown as Ending['holder'], method: 'softmax' };
  const link = activation?.getClassName?.();
  return link === 'sigmoid' || link === 'softmax'
    ? { link, holder: activation as unknown as Ending['holder'], method: 'apply' }
    : undefined;
}
