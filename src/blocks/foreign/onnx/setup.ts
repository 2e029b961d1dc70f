/** Puts onnxruntime-node into the cache. npm only fetches it, since its install script downloads GPU libraries from elsewhere. */
import { readdirSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { extractArchive } from '../../../formats/archives.js';
import { withRunner } from '../../../runners/choose.js';
import { exists, makeFolder, remove } from '../../../storage/files.js';
import { installOnce } from '../../../storage/install-once.js';
import { TfshardError } from '../../../support/errors.js';
import type { Observer } from '../../../support/events.js';
import { runStep } from '../../../support/programs.js';
import { probeRuntimeTask } from './probe-task.js';
import { RUNTIME_VERSION, runtimeCacheFolder } from './runtime.js';

/** Its other dependencies serve only the install script. */
const PACKAGES = ['onnxruntime-node', 'onnxruntime-common'];

/** Returns the folder, which appears whole or not at all. */
export function setupOnnx(observer: Observer, force = false): Promise<string> {
  return installOnce(runtimeCacheFolder(), observer, force, async (work) => {
    await makeFolder(join(work, 'node_modules'));
    await installIn(work, observer);
  });
}

/** Tries the runtime in a process of its own, and throws if it does not load. */
export async function probeOnnx(): Promise<void> {
  await withRunner({ runner: 'multiprocess', numProcesses: 1 }, (runner) => runner.runTasks([probeRuntimeTask(null)]));
}

async function installIn(work: string, observer: Observer): Promise<void> {
  const pinned = PACKAGES.map((name) => `${name}@${RUNTIME_VERSION}`);
  // npm runs in the user's folder, whose .npmrc may name the registry.
  const args = ['pack', '--ignore-scripts', '--pack-destination', work, ...pinned];
  await runStep('Fetching ONNX Runtime (about 115 MB)', 'npm', args, observer);
  observer.onProgress?.({ stage: 'Unpacking', unit: 'steps', done: 0 });
  for (const name of PACKAGES) {
    const archive = join(work, `${name}-${RUNTIME_VERSION}.tgz`);
    await extractArchive(archive, 'tar', work, name);
    renameSync(join(work, 'package'), join(work, 'node_modules', name));
    await remove(archive);
  }
  const binaries = join(work, 'node_modules', PACKAGES[0], 'bin', 'napi-v6');
  if (!(await exists(join(binaries, process.platform, process.arch))))
    throw new TfshardError(`ONNX Runtime ${RUNTIME_VERSION} has no build for ${process.platform} on ${process.arch}`, {
      hint: 'Install a version of onnxruntime-node that has one in your project.',
    });
  await keepOnly(binaries, process.platform);
  await keepOnly(join(binaries, process.platform), process.arch);
}

async function keepOnly(folder: string, kept: string): Promise<void> {
  for (const name of readdirSync(folder)) if (name !== kept) await remove(join(folder, name));
}
