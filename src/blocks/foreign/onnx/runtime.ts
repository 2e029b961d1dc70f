/** Finds and loads onnxruntime-node, which is no dependency of ours. Only worker processes load it. */
import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { messageOf, TfshardError } from '../../../support/errors.js';
import { cacheFolder, requireDependency } from '../../../support/installation.js';

export const RUNTIME_VERSION = '1.31.1';

export interface RuntimeTensor {
  type: string;
  dims: readonly number[];
  data: ArrayBufferView | string[];
  location: 'cpu';
}

export interface RuntimePort {
  name: string;
  isTensor: boolean;
  /** A number of ONNX's TensorProto.DataType. */
  type: number;
  /** -1 stands for any length. */
  shape: number[];
}

/** The package's native session. Its public class only defers `run` by a turn, and without that a model can be a layer. */
export interface Session {
  readonly inputMetadata: RuntimePort[];
  readonly outputMetadata: RuntimePort[];
  loadModel(path: string, options: object): Promise<void> | void;
  run(
    feeds: Record<string, RuntimeTensor>,
    fetches: Record<string, null>,
    options: object,
  ): Record<string, RuntimeTensor>;
}

interface Runtime {
  binding: { InferenceSession: new () => Session };
  initOrt(): void;
}

export function runtimeCacheFolder(): string {
  return join(cacheFolder(), `onnx-${RUNTIME_VERSION}-${process.platform}-${process.arch}`);
}

/** The copies that are worth trying: that of `tfshard setup onnx`, then the user's own. */
function runtimeFolders(): string[] {
  const cached = join(runtimeCacheFolder(), 'node_modules', 'onnxruntime-node');
  const installed = [createRequire(join(process.cwd(), 'index.js')), requireDependency].flatMap((require) => {
    try {
      return [dirname(require.resolve('onnxruntime-node/package.json'))];
    } catch {
      return [];
    }
  });
  return [...new Set([cached, ...installed])].filter((folder) => existsSync(folder));
}

export function newSession(): Session {
  let problem = 'it is not set up';
  for (const folder of runtimeFolders()) {
    try {
      return sessionFrom(folder);
    } catch (error) {
      problem = `${folder} does not load (${messageOf(error).split('\n')[0]})`;
    }
  }
  throw new TfshardError(`an ONNX model needs ONNX Runtime, and ${problem}`, {
    hint: `Run: tfshard setup onnx${existsSync(runtimeCacheFolder()) ? ' --force' : ''}`,
  });
}

function sessionFrom(folder: string): Session {
  // Its builds can report their use to Microsoft.
  process.env.ORT_DISABLE_TELEMETRY = '1';
  const { env } = requireDependency(folder) as { env: { logLevel: string } };
  // It would print each error that it also throws.
  env.logLevel = 'fatal';
  const runtime = requireDependency(join(folder, 'dist', 'binding.js')) as Runtime;
  if (!('inputMetadata' in runtime.binding.InferenceSession.prototype)) throw new Error('its version is too old');
  runtime.initOrt();
  return new runtime.binding.InferenceSession();
}
