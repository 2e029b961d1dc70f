/** As in Keras, `trainable` reaches every layer within, and a layer can be thawed inside a frozen model. */
import type { Tensor, Variable } from '@tensorflow/tfjs';
import { layersWithin, type Layer, type Weight } from './layer.js';
import type { Mends } from './mends.js';

interface Weighted extends Layer {
  layers: Weighted[];
  _trainableWeights: Weight[];
  trainableWeights: Weight[];
  nonTrainableWeights: Weight[];
}

export function mendFreezing(mends: Mends): void {
  const { tf } = mends;
  let isBuildingSequential = false;
  const flag = (): Partial<Weighted> & ThisType<Weighted> => ({
    get trainable() {
      return this.trainable_;
    },
    set trainable(value) {
      this.trainable_ = value;
      if (isBuildingSequential) return;
      for (const layer of layersWithin(this) as Weighted[]) {
        Object.assign(layer, { trainable_: value }, '_trainable' in layer && { _trainable: value });
        for (const weight of layer._trainableWeights) weight.trainable = value;
      }
    },
  });
  mends.replace<Weighted>(tf.layers.Layer.prototype, flag);
  mends.replace<Weighted>(tf.LayersModel.prototype, flag);
  mends.replace<Weighted>(tf.LayersModel.prototype, (): Partial<Weighted> & ThisType<Weighted> => ({
    get trainableWeights() {
      return this.layers.flatMap((layer) => layer.trainableWeights);
    },
    get nonTrainableWeights() {
      return this.layers.flatMap((layer) => layer.nonTrainableWeights);
    },
  }));
  // A sequential model copies its flag to an inner model each time that it is compiled.
  mends.replace<Layer>(tf.Sequential.prototype, (stock) => ({
    build(shape) {
      isBuildingSequential = true;
      try {
        stock.build.call(this, shape);
      } finally {
        isBuildingSequential = false;
      }
    },
  }));
  // A constraint belongs to the optimizer's update. tfjs applies it to weights that are set or loaded.
  mends.replace<{ val: Variable; write(value: Tensor): unknown }>(tf.LayerVariable.prototype, () => ({
    write(value) {
      if (value !== this.val) this.val.assign(value);
      return this;
    },
  }));
}
