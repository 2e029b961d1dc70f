/** Replacements for tfjs-node's slowest kernels, and for one that reads a tensor's data and so could not be traced. */
import type { Tensor } from '@tensorflow/tfjs';
import type { TfType } from '../formats/graph-proto.js';
import { ATTRIBUTE_TYPES, nativeBackendOf, typeAttribute } from './binding.js';
import type { Tf } from './tf.js';

export function mendNativeKernels(tf: Tf): void {
  const backend = nativeBackendOf(tf);
  const backendName = 'tensorflow';
  // tfjs builds these gradients from Step, and Step from Fill and Select.
  for (const name of ['Relu', 'Relu6']) {
    const kernelName = `${name}Grad`;
    const gradient = (dy: Tensor, y: Tensor): Tensor => tf.engine().runKernel<Tensor>(kernelName, { dy, y });
    tf.registerKernel({
      kernelName,
      backendName,
      kernelFunc: ({ inputs }) =>
        backend.executeSingleOutput(kernelName, [typeAttribute('T', 'float32')], [inputs.dy!, inputs.y!]),
    });
    tf.registerGradient({
      kernelName: name,
      outputsToSave: [true],
      gradFunc: (dy, [y]) => ({ x: () => gradient(dy as Tensor, y) }),
    });
    tf.registerGradient({
      kernelName,
      inputsToSave: ['y'],
      gradFunc: (outer, [y]) => ({ dy: () => gradient(outer as Tensor, y), y: () => tf.zerosLike(y) }),
    });
  }
  const step = tf.getKernel('Step', backendName);
  tf.registerKernel({
    ...step,
    kernelFunc: (call) =>
      call.attrs?.alpha ? step.kernelFunc(call) : tf.tidy(() => tf.sign(tf.relu(call.inputs.x as Tensor))),
  });

  // tfjs-node leaves out the op's types, which a graph needs.
  tf.registerKernel({
    kernelName: 'ExpandDims',
    backendName,
    kernelFunc({ inputs, attrs }) {
      const [input, axis] = [inputs.input as Tensor, attrs!.dim as number];
      return tf.reshape(input, input.shape.toSpliced(axis < 0 ? axis + input.rank + 1 : axis, 0, 1));
    },
  });

  // TensorFlow checks the indexes itself.
  tf.registerKernel({
    kernelName: 'GatherV2',
    backendName,
    kernelFunc({ inputs, attrs }) {
      const [{ x, indices }, { axis, batchDims }] = [inputs as Record<string, Tensor>, attrs as Record<string, number>];
      const types = Object.entries({
        Tparams: x.dtype === 'string' ? 'text' : x.dtype,
        Taxis: 'int32',
        Tindices: 'int32',
      }).map(([name, type]) => typeAttribute(name, type as TfType));
      return tf.tidy(() =>
        backend.executeSingleOutput(
          'GatherV2',
          [{ name: 'batch_dims', type: ATTRIBUTE_TYPES.int, value: batchDims }, ...types],
          [x, indices, tf.scalar(axis, 'int32')],
        ),
      );
    },
  });
}
