import { readablePath } from '../../storage/mirror.js';
import { displayPath } from '../../storage/paths.js';
import { locate, TfshardError, UsageError } from '../../support/errors.js';
import { listOf } from '../../support/text.js';
import type { Tf } from '../../tensorflow/tf.js';
import type { Engine, ModelChoice } from './engine.js';
import { openKerasModel } from './keras-engine.js';
import { locateModel, type ModelFile } from './locate.js';
import { openFrozenGraph, openSavedModel } from './native-engine.js';
import { openOnnxModel } from './onnx/engine.js';
import { withAnyBatchSize } from './shapes.js';
import { openTfjsModel } from './tfjs-engine.js';

export interface EngineHost {
  /** Every kind but ONNX needs it. */
  tf?: Tf;
  threads?: number;
}

type Opener = (path: string, choice: ModelChoice, host: EngineHost) => Promise<Engine>;

const OPENERS: Record<ModelFile['kind'], Opener> = {
  savedModel: (path, choice, { tf }) => openSavedModel(native(tf!), path, choice),
  graph: (path, choice, { tf }) => openFrozenGraph(native(tf!), path, choice),
  tfjs: (path, choice, { tf }) => openTfjsModel(tf!, path, choice),
  keras: (path, choice, { tf }) => openKerasModel(tf!, path, choice),
  onnx: (path, choice, { threads }) => openOnnxModel(path, choice, threads),
};

/** A worker lives for one command, and opens each model once. */
const opened = new Map<string, Promise<Engine>>();

/** Opens a model of any kind. It takes an array of each input's type, with any number of rows. */
export function openEngine(source: ModelChoice & { path: string }, host: EngineHost): Promise<Engine> {
  const key = JSON.stringify(source);
  if (!opened.has(key)) opened.set(key, open(source, host));
  return opened.get(key)!;
}

async function open(source: ModelChoice & { path: string }, host: EngineHost): Promise<Engine> {
  const { kind, path } = await locateModel(readablePath(source.path));
  try {
    if (kind !== 'savedModel' && (source.signature ?? source.tags))
      throw new UsageError(`only a SavedModel has ${listOf(['--signature', '--tags'])}`);
    const engine = await OPENERS[kind](path, source, host);
    if (engine.inputs.length === 0) throw new TfshardError('the model has no inputs');
    return withAnyBatchSize(engine);
  } catch (error) {
    throw locate(error, displayPath(path));
  }
}

function native(tf: Tf): Tf {
  if (tf.getBackend() === 'tensorflow') return tf;
  throw new TfshardError('this kind of model needs the native backend', { hint: 'Run: tfshard setup native' });
}
