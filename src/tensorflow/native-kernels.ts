/** Replacements for tfjs-node's slowest kernels, and for one that reads a tensor's data and so could not be traced. */
import type { Tensor } from '@tensorflow/tfjs';
import type { TfType } from '../formats/graph-proto.js';
import { ATTRIBUTE_TYPES, nativeBackendOf, typeAttribute } from './binding.js';
import type { Tf } from './tf.js';

export function mendNativeKernels(tf: Tf): void {
  const backend = nativeBackendOf(tf);
  const backendName = 'tensorflow';
  const reluGrad = (dy: Tensor, y: Tensor): Tensor => tf.engine().runKernel<Tensor>('ReluGrad', { dy, y });
  tf.registerKernel({
    kernelName: 'ReluGrad',
    backendName,
    kernelFunc: ({ inputs }) =>
      backend.executeSingleOutput('ReluGrad', [typeAttribute('T', 'float32')], [inputs.dy!, inputs.y!]),
  });
  // tfjs builds ReLU's gradient from Step, and Step from Fill and Select.
  tf.registerGradient({
    kernelName: 'Relu',
    outputsToSave: [true],
    gradFunc: (dy, [y]) => ({ x: () => reluGrad(dy as Tensor, y) }),
  });
  tf.registerGradient({
    kernelName: 'ReluGrad',
    inputsToSave: ['y'],
    gradFunc: (outer, [y]) => ({ dy: () => reluGrad(outer as Tensor, y), y: () => tf.zerosLike(y) }),
  });
  const step = tf.getKernel('Step', backendName);
  tf.registerKernel({
    ...step,
    kernelFunc: (call) =>
      call.attrs?.alpha ? step.kernelFunc(call) : tf.tidy(() => tf.sign(tf.relu(call.inputs.x as Tensor))),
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
