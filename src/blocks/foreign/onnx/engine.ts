/** ONNX models. They need no TensorFlow, and values never pass through tfjs. */
import { basename, join } from 'node:path';
import { archiveHolding } from '../../../storage/archives/mounts.js';
import { copyFiles } from '../../../storage/folders.js';
import { readablePath } from '../../../storage/mirror.js';
import { parentPath, schemeOf } from '../../../storage/paths.js';
import { withTemporaryFolder } from '../../../storage/temporary.js';
import { messageOf, TfshardError, UsageError } from '../../../support/errors.js';
import { listOf, show } from '../../../support/text.js';
import type { Engine, ModelChoice } from '../engine.js';
import { externalFilesOf } from './external-data.js';
import { newSession, type Session } from './runtime.js';
import { fromRuntime, toPort, toRuntime } from './tensors.js';

/** Beside TensorFlow, as in a module, a model takes as many threads as that was given. */
export async function openOnnxModel(
  path: string,
  { outputs: wanted }: ModelChoice,
  threads = Number(process.env.TF_NUM_INTRAOP_THREADS) || 1,
): Promise<Engine> {
  const session = newSession();
  await withLocalModel(path, async (local) => {
    try {
      // A plan of memory is kept for each shape of input, and texts have thousands.
      const settings = { intraOpNumThreads: threads, interOpNumThreads: 1, enableMemPattern: false };
      await session.loadModel(local, { ...settings, logSeverityLevel: 4 });
    } catch (error) {
      throw new TfshardError(`ONNX Runtime cannot load it: ${reasonOf(error)}`);
    }
  });
  return sessionEngine(session, wanted);
}

function sessionEngine(session: Session, wanted: readonly string[] | undefined): Engine {
  const { inputMetadata: inputs, outputMetadata } = session;
  const all = new Map(outputMetadata.map((port) => [port.name, port]));
  const outputs = [...new Set(wanted ?? all.keys())];
  const unknown = outputs.find((name) => !all.has(name));
  if (unknown !== undefined)
    throw new UsageError(`the model has no output ${show(unknown)}`, { hint: `It has ${listOf([...all.keys()])}.` });
  for (const name of outputs) toPort(all.get(name)!, 'output');
  const fetches = Object.fromEntries(outputs.map((name) => [name, null]));
  return {
    inputs: inputs.map((port) => toPort(port, 'input')),
    outputs,
    run(arrays) {
      const feeds = Object.fromEntries(inputs.map((port, index) => [port.name, toRuntime(arrays[index], port)]));
      try {
        const results = session.run(feeds, fetches, {});
        return outputs.map((name) => fromRuntime(results[name]));
      } catch (error) {
        throw new TfshardError(`the model failed: ${reasonOf(error)}`);
      }
    },
  };
}

/** The runtime reads the model and its data files itself, so they must be on this computer. */
async function withLocalModel(path: string, work: (local: string) => Promise<void>): Promise<void> {
  const found = readablePath(path);
  if (!schemeOf(found) && !archiveHolding(found)) return work(found);
  return withTemporaryFolder(async (folder) => {
    await copyFiles(parentPath(found), folder, [basename(found), ...(await externalFilesOf(found))]);
    return work(join(folder, basename(found)));
  });
}

/** The runtime's message, without the path that ours gives and the places in its own source. */
function reasonOf(error: unknown): string {
  return messageOf(error)
    .replace(/^Load model from .*? failed: ?/, '')
    .replace(/\S+\.(cc|h):\d+ .*?\)( const)? (?=[A-Za-z[])/g, '')
    .replace(/\s+/g, ' ')
    .trim();
}
