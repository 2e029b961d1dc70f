/** Loads TensorFlow.js with a backend. Only worker processes do this. */
import { join } from 'node:path';
import type * as Tfjs from '@tensorflow/tfjs';
import { messageOf, TfshardError } from '../support/errors.js';
import { requireDependency } from '../support/installation.js';
import { mendLayers } from './layers/index.js';
import { mendNativeKernels } from './native-kernels.js';
import { nativeBuilds, type NativeBuild } from './native-paths.js';
import { replaceGenerators } from './step-randomness.js';
import type { Tf } from './tf.js';
import { addWasmKernels } from './wasm-kernels.js';

export type BackendName = 'native' | 'wasm';

export interface BackendChoice {
  /** The default is native where it loads, else wasm. */
  backend?: BackendName;
  threads: number;
}

export interface Backend {
  tf: Tf;
  name: BackendName;
  /** Why the native backend is not in use, unless wasm was asked for. */
  nativeProblem?: string;
}

/** TensorFlow's start-up notices, which it writes straight to the descriptor whatever the log level. */
export const NATIVE_CHATTER =
  /^(WARNING: All log messages before absl|I\d{4} [\d:.]+ +\d+ |\d{4}-\d\d-\d\d [\d:.]+: I |To enable the following instructions)/;

let loading: Promise<Backend> | undefined;

export function loadBackend(choice: BackendChoice): Promise<Backend> {
  return (loading ??= load(choice));
}

async function load({ backend, threads }: BackendChoice): Promise<Backend> {
  const tf = requireDependency('@tensorflow/tfjs') as Tf;
  // This silences advice to install tfjs-node, and notices of replaced kernels.
  tf.env().set('PROD', true);
  mendLayers(tf, true);
  let nativeProblem: string | undefined;
  if (backend !== 'wasm') {
    nativeProblem = 'it is not set up';
    for (const build of nativeBuilds()) {
      try {
        await loadNative(tf, build, threads);
        return { tf, name: 'native' };
      } catch (error) {
        nativeProblem = `it does not load (${messageOf(error).split('\n')[0]})`;
      }
    }
    if (backend === 'native')
      throw new TfshardError(`the native backend cannot be used: ${nativeProblem}`, {
        hint: `Run: tfshard setup native${nativeBuilds().length > 0 ? ' --force' : ''}`,
      });
  }
  requireDependency('@tensorflow/tfjs-backend-wasm');
  if (!(await tf.setBackend('wasm'))) throw new TfshardError('the wasm backend did not start');
  addWasmKernels(tf);
  return { tf, name: 'wasm', nativeProblem };
}

/** Loads tfjs-node's kernels without its entry point, whose other dependencies a cached copy lacks. */
async function loadNative(tf: Tf, { folder, binding }: NativeBuild, threads: number): Promise<void> {
  process.env.TF_CPP_MIN_LOG_LEVEL ??= '3';
  process.env.TF_NUM_INTRAOP_THREADS ??= String(threads);
  process.env.TF_NUM_INTEROP_THREADS ??= String(threads);
  // tfjs-node still calls these, which Node 23 removed.
  Object.assign(requireDependency('node:util') as object, {
    isNullOrUndefined: (value: unknown) => value === null || value === undefined,
    isArray: Array.isArray,
  });
  Object.assign(globalThis, { [Symbol.for('tfshard.tfjs')]: tf });
  const addon: unknown = requireDependency(binding);
  requireDependency(join(folder, 'dist/register_all_kernels.js'));
  const { NodeJSKernelBackend } = requireDependency(join(folder, 'dist/nodejs_kernel_backend.js')) as {
    NodeJSKernelBackend: new (addon: unknown, packageName: string) => Tfjs.KernelBackend;
  };
  tf.registerBackend('tensorflow', () => new NodeJSKernelBackend(addon, '@tensorflow/tfjs-node'), 3);
  if (!(await tf.setBackend('tensorflow'))) throw new Error('TensorFlow did not start');
  mendNativeKernels(tf);
  replaceGenerators(tf);
}

/** Rewords tfjs's error for a kernel that the backend lacks. */
export function explainMissingKernel(tf: Tf, error: unknown): unknown {
  const kernel = /Kernel '(\w+)' not registered for backend/.exec(messageOf(error))?.[1];
  if (kernel === undefined) return error;
  const isWasm = tf.getBackend() === 'wasm';
  return new TfshardError(
    `the ${isWasm ? 'wasm' : 'native'} backend has no kernel for ${kernel}, which the model needs`,
    {
      hint: isWasm ? 'The native backend has more kernels: run tfshard setup native.' : 'Try --backend wasm.',
      cause: error,
    },
  );
}
