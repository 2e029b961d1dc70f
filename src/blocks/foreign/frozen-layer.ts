import type { layers, Shape, Tensor } from '@tensorflow/tfjs';
import type { Tf } from '../../tensorflow/tf.js';

/** A layer without weights, whose outputs `compute` makes. A row of zeros shows their shapes. */
export function frozenLayer(tf: Tf, compute: (inputs: Tensor[]) => Tensor[]): layers.Layer {
  const single = <Item>(items: Item[]): Item | Item[] => (items.length === 1 ? items[0] : items);

  class Frozen extends tf.layers.Layer {
    static readonly className = 'Frozen';

    override computeOutputShape(given: Shape | Shape[]): Shape | Shape[] {
      const shapes = (Array.isArray(given[0]) ? given : [given]) as Shape[];
      return tf.tidy(
        () =>
          single(
            compute(shapes.map((shape) => tf.zeros(shape.map((length) => length ?? 1)))).map(({ shape }): Shape => [
              null,
              ...shape.slice(1),
            ]),
          ) as never,
      );
    }

    override call(inputs: Tensor | Tensor[]): Tensor | Tensor[] {
      return single(compute([inputs].flat()));
    }
  }
  return new Frozen({ trainable: false, dtype: 'float32' });
}
