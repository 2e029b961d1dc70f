/** The kernels that tfjs-backend-wasm lacks for training, or gets wrong. */
import type { Conv2DBackpropFilterAttrs, KernelFunc, Tensor, TensorInfo } from '@tensorflow/tfjs';
import { poolingKernels } from './layers/wasm-pooling.js';
import type { Tf } from './tf.js';

/** The most values in one matrix of image patches. */
const MAX_PATCH_VALUES = 1 << 23;

export function addWasmKernels(tf: Tf): void {
  const own: Record<string, KernelFunc> = {
    Conv2DBackpropFilter: filterGradient(tf),
    UnsortedSegmentSum: segmentSum(tf),
  };
  for (const { kernelName, kernelFunc } of tf.getKernelsForBackend('cpu')) {
    if (tf.getKernel(kernelName, 'wasm') || !(kernelName in own || /Backprop|Grad$/.test(kernelName))) continue;
    tf.registerKernel({
      kernelName,
      backendName: 'wasm',
      kernelFunc: own[kernelName] ?? onPlainBackend(tf, kernelFunc),
    });
  }
  const wrong = poolingKernels(tf);
  for (const name of ['Conv3DBackpropInputV2', 'Conv3DBackpropFilterV2'])
    wrong[name] = onPlainBackend(tf, tf.getKernel(name, 'cpu').kernelFunc);
  for (const [kernelName, kernelFunc] of Object.entries(wrong))
    tf.registerKernel({ kernelName, backendName: 'wasm', kernelFunc });
}

/** Runs a kernel of the plain JavaScript backend on copies of its inputs. */
function onPlainBackend(tf: Tf, kernel: KernelFunc): KernelFunc {
  return ({ inputs, attrs }) => {
    const plain = tf.findBackend('cpu');
    const copies = Object.entries(inputs).map(([name, input]): [string, TensorInfo] => {
      const { dataId, shape, dtype } = input!;
      return [name, { dataId: plain.write(tf.backend().readSync(dataId), shape, dtype), shape, dtype }];
    });
    const result = kernel({ inputs: Object.fromEntries(copies), attrs, backend: plain }) as TensorInfo;
    const values = plain.readSync(result.dataId) as Float32Array;
    for (const { dataId } of [result, ...copies.map(([, copy]) => copy)]) plain.disposeData(dataId, true);
    return tf.tensor(values, result.shape, result.dtype);
  };
}

/** An embedding's gradient. The plain backend's version takes a pass over the batch for every segment. */
function segmentSum(tf: Tf): KernelFunc {
  return ({ inputs, attrs }) => {
    const { x, segmentIds } = inputs as Record<string, Tensor>;
    const [values, segments] = [x.dataSync(), segmentIds.dataSync()];
    const shape = [attrs!.numSegments as number, ...x.shape.slice(segmentIds.rank)];
    const width = tf.util.sizeFromShape(shape.slice(1));
    const sums = new Float32Array(shape[0] * width);
    for (let row = 0; row < segments.length; row++) {
      for (let column = 0; segments[row] >= 0 && column < width; column++)
        sums[segments[row] * width + column] += values[row * width + column];
    }
    return tf.tensor(sums, shape, x.dtype);
  };
}

/** A convolution's filter gradient, as the product of its input's patches and the output's gradient. */
function filterGradient(tf: Tf): KernelFunc {
  return ({ inputs, attrs }) => {
    const { x, dy } = inputs as Record<string, Tensor>;
    const { strides, pad, filterShape, dimRoundingMode, dataFormat } = attrs as unknown as Conv2DBackpropFilterAttrs;
    if (dataFormat === 'NCHW')
      throw new Error(`Kernel 'Conv2DBackpropFilter' not registered for backend 'wasm' with channels first`);
    const conv = tf.backend_util.computeConv2DInfo(
      x.shape as [number, number, number, number],
      filterShape,
      strides,
      1,
      pad,
      dimRoundingMode,
    );
    const { inHeight, inWidth, inChannels, outHeight, outWidth, outChannels, filterHeight, filterWidth, padInfo } =
      conv;
    const pixels = x.dataSync();
    const patchSize = filterHeight * filterWidth * inChannels;
    const positions = conv.batchSize * outHeight * outWidth;
    const chunk = Math.ceil(MAX_PATCH_VALUES / patchSize);
    // Patches are columns, since only a product without transposition runs on the backend's fast path.
    const patchesOf = (first: number, count: number): Float32Array => {
      const patches = new Float32Array(patchSize * count);
      for (let column = 0; column < count; column++) {
        const position = first + column;
        const image = Math.floor(position / (outHeight * outWidth));
        const top = (Math.floor(position / outWidth) % outHeight) * conv.strideHeight - padInfo.top;
        const left = (position % outWidth) * conv.strideWidth - padInfo.left;
        const [firstX, endX] = [Math.max(0, -left), Math.min(filterWidth, inWidth - left)];
        for (let y = Math.max(0, -top); y < Math.min(filterHeight, inHeight - top); y++) {
          const from = ((image * inHeight + top + y) * inWidth + left) * inChannels;
          for (let at = firstX * inChannels; at < endX * inChannels; at++)
            patches[(y * filterWidth * inChannels + at) * count + column] = pixels[from + at];
        }
      }
      return patches;
    };
    return tf.tidy(() => {
      const gradients = tf.reshape(dy, [positions, outChannels]);
      let total: Tensor = tf.zeros([patchSize, outChannels]);
      for (let first = 0; first < positions; first += chunk) {
        const count = Math.min(chunk, positions - first);
        total = tf.tidy(() =>
          tf.add(
            total,
            tf.matMul(tf.tensor(patchesOf(first, count), [patchSize, count]), tf.slice(gradients, first, count)),
          ),
        );
      }
      return tf.reshape(total, filterShape);
    });
  };
}
