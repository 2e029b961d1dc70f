/** Finds the Python that has an engine: the user's own, or else that of `tfshard setup`. */
import { join } from 'node:path';
import { installOnce } from '../../storage/install-once.js';
import { TfshardError } from '../../support/errors.js';
import type { Observer } from '../../support/events.js';
import { cacheFolder } from '../../support/installation.js';
import { pythonProgram, runProgram, runStep } from '../../support/programs.js';
import type { EngineInstallation } from './engine.js';
import { ENGINES, type EngineName } from './registry.js';

const folderOf = (engine: EngineName): string =>
  join(cacheFolder(), ENGINES[engine].requirement.replace(/(\[.*\])?==/, '-'));
const pythonIn = (folder: string): string =>
  join(folder, process.platform === 'win32' ? 'Scripts/python.exe' : 'bin/python');

export async function findEngine(engine: EngineName): Promise<EngineInstallation> {
  const own = pythonProgram();
  const candidates = [
    ...(ENGINES[engine].installations?.(own) ?? [{ python: own, environment: {} }]),
    { python: pythonIn(folderOf(engine)), environment: {} },
  ];
  const probe =
    'import importlib.util, sys; sys.path.pop(0); print(sys.executable); sys.exit(not importlib.util.find_spec(sys.argv[1]))';
  for (const { python, environment } of candidates) {
    const { failed, stdout } = await runProgram(python, ['-c', probe, ENGINES[engine].module], { env: environment });
    if (failed) continue;
    ENGINES[engine].checkPrograms?.();
    return { python: String(stdout), environment };
  }
  throw new TfshardError(`${engine} is not installed: ${own} cannot import ${ENGINES[engine].module}`, {
    hint: `Run: tfshard setup ${engine}. Or set PYTHON to a Python that has it.`,
  });
}

/** Makes a Python environment with the engine in the cache, and returns its folder. */
export function setupEngine(engine: EngineName, observer: Observer, force = false): Promise<string> {
  const { requirement } = ENGINES[engine];
  return installOnce(folderOf(engine), observer, force, async (work) => {
    await runStep('Making a Python environment', pythonProgram(), ['-m', 'venv', work], observer);
    const install = ['-m', 'pip', 'install', '--quiet', '--no-compile', requirement];
    await runStep(`Installing ${requirement}`, pythonIn(work), install, observer);
  });
}
