/**
 * Pooling kernels in place of the wasm backend's. Those take no negative value for a window's largest,
 * and spread an average's gradient over the padding too.
 */
import type { KernelFunc, MaxPool3DAttrs, Tensor } from '@tensorflow/tfjs';
import type { Tf } from '../tf.js';

type Values = ArrayLike<number>;

/** Gets a window's cells as offsets from `start`, and the place of its result. */
type Visit = (start: number, cells: readonly number[], result: number) => void;

interface Pooling {
  outputShape: number[];
  forEachWindow(visit: Visit): void;
}

export function poolingKernels(tf: Tf): Record<string, KernelFunc> {
  const gradient =
    (visitor: (values: Values, dy: Values, sums: Float32Array) => Visit): KernelFunc =>
    ({ inputs, attrs }) => {
      const { input, dy } = inputs as Record<string, Tensor>;
      const sums = new Float32Array(input.size);
      poolingOf(tf, input, attrs).forEachWindow(visitor(input.dataSync(), dy.dataSync(), sums));
      return tf.tensor(sums, input.shape);
    };
  const ofMaximum = gradient((values, dy, sums) => (start, cells, result) => {
    sums[firstLargest(values, start, cells)] += dy[result];
  });
  const ofAverage = gradient((_, dy, sums) => (start, cells, result) => {
    for (const cell of cells) sums[start + cell] += dy[result] / cells.length;
  });
  const maximum: KernelFunc = ({ inputs, attrs }) => {
    const x = inputs.x as Tensor;
    const [pooling, values] = [poolingOf(tf, x, attrs), x.dataSync()];
    const largest = new Float32Array(tf.util.sizeFromShape(pooling.outputShape));
    pooling.forEachWindow((start, cells, result) => (largest[result] = values[firstLargest(values, start, cells)]));
    return tf.tensor(largest, pooling.outputShape);
  };
  return {
    MaxPool3D: maximum,
    MaxPoolGrad: ofMaximum,
    MaxPool3DGrad: ofMaximum,
    AvgPoolGrad: ofAverage,
    AvgPool3DGrad: ofAverage,
  };
}

function firstLargest(values: Values, start: number, cells: readonly number[]): number {
  let best = start + cells[0];
  for (let index = 1; index < cells.length; index++)
    if (values[start + cells[index]] > values[best]) best = start + cells[index];
  return best;
}

function poolingOf(tf: Tf, x: Tensor, attrs: unknown): Pooling {
  const { filterSize, strides, pad, dimRoundingMode } = attrs as MaxPool3DAttrs;
  const args = [x.shape, filterSize, strides, 1, pad, dimRoundingMode] as [never, never, never, 1, never, never];
  const flat = { inDepth: 1, outDepth: 1, filterDepth: 1, strideDepth: 1 };
  const pool =
    x.rank === 4
      ? { ...flat, ...tf.backend_util.computePool2DInfo(...args) }
      : tf.backend_util.computePool3DInfo(...args);
  const { inDepth, inHeight, inWidth, inChannels } = pool;
  const { front = 0, top, left } = pool.padInfo as { front?: number; top: number; left: number };
  const axes = [
    [pool.outDepth, pool.strideDepth, front, pool.filterDepth, inDepth, inHeight * inWidth * inChannels],
    [pool.outHeight, pool.strideHeight, top, pool.filterHeight, inHeight, inWidth * inChannels],
    [pool.outWidth, pool.strideWidth, left, pool.filterWidth, inWidth, inChannels],
  ];
  // The cells of each window in one image, without those in the padding.
  let windows = [[0]];
  for (const [count, stride, before, size, length, step] of axes) {
    const spans = Array.from({ length: count }, (_, place) =>
      Array.from({ length: size }, (_, cell) => place * stride - before + cell).filter((at) => at >= 0 && at < length),
    );
    windows = windows.flatMap((cells) =>
      spans.map((span) => cells.flatMap((cell) => span.map((at) => cell + at * step))),
    );
  }
  return {
    outputShape: pool.outShape,
    forEachWindow(visit) {
      let result = 0;
      for (let image = 0; image < x.size; image += x.size / pool.batchSize)
        for (const cells of windows)
          for (let channel = 0; channel < inChannels; channel++) visit(image + channel, cells, result++);
    },
  };
}
