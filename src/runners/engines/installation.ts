/** Finds the Python that has an engine: the user's own, or else that of `tfshard setup`. */
import { existsSync, readdirSync, realpathSync, renameSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { remove } from '../../storage/files.js';
import { withLock } from '../../storage/lock.js';
import { TfshardError } from '../../support/errors.js';
import type { Observer } from '../../support/events.js';
import { cacheFolder } from '../../support/installation.js';
import { pythonProgram, runProgram, runStep } from '../../support/programs.js';

export type EngineName = 'spark' | 'beam' | 'ray';

/** The switches that keep a local Ray from calling out rest on its internals, so versions are pinned. */
const ENGINES = {
  spark: { module: 'pyspark', requirement: 'pyspark==4.3.0' },
  beam: { module: 'apache_beam', requirement: 'apache-beam[gcp]==2.78.0' },
  ray: { module: 'ray', requirement: 'ray==2.61.0' },
};

export interface EngineInstallation {
  python: string;
  environment: Record<string, string>;
}

const folderOf = (engine: EngineName): string =>
  join(cacheFolder(), ENGINES[engine].requirement.replace(/(\[.*\])?==/, '-'));
const pythonIn = (folder: string): string =>
  join(folder, process.platform === 'win32' ? 'Scripts/python.exe' : 'bin/python');

export async function findEngine(engine: EngineName): Promise<EngineInstallation> {
  const own = (engine === 'spark' && process.env.PYSPARK_DRIVER_PYTHON) || pythonProgram();
  const candidates = [
    { python: own, environment: {} },
    ...(engine === 'spark' ? sparkDistributions(own) : []),
    { python: pythonIn(folderOf(engine)), environment: {} },
  ];
  const probe =
    'import importlib.util, sys; sys.path.pop(0); print(sys.executable); sys.exit(not importlib.util.find_spec(sys.argv[1]))';
  for (const { python, environment } of candidates) {
    const { failed, stdout } = await runProgram(python, ['-c', probe, ENGINES[engine].module], { env: environment });
    if (failed) continue;
    if (engine === 'spark' && !process.env.JAVA_HOME && onPath('java') === undefined)
      throw new TfshardError('Spark needs Java, and there is none on the PATH', {
        hint: 'Install Java 17 or later, or set JAVA_HOME.',
      });
    return { python: String(stdout), environment };
  }
  throw new TfshardError(`${engine} is not installed: ${own} cannot import ${ENGINES[engine].module}`, {
    hint: `Run: tfshard setup ${engine}. Or set PYTHON to a Python that has it.`,
  });
}

/** A Spark that was unpacked, not installed by pip, keeps its Python package inside. */
function sparkDistributions(python: string): EngineInstallation[] {
  const submit = onPath('spark-submit');
  const home = process.env.SPARK_HOME ?? (submit && join(realpathSync(submit), '../..'));
  if (!home || !existsSync(join(home, 'python/lib'))) return [];
  const archives = readdirSync(join(home, 'python/lib')).map((name) => join(home, 'python/lib', name));
  return [
    {
      python,
      environment: { SPARK_HOME: home, PYTHONPATH: [...archives, process.env.PYTHONPATH ?? ''].join(delimiter) },
    },
  ];
}

function onPath(program: string): string | undefined {
  return (process.env.PATH ?? '')
    .split(delimiter)
    .flatMap((folder) => [join(folder, program), join(folder, `${program}.exe`)])
    .find((path) => existsSync(path));
}

/** Makes a Python environment with the engine in the cache, and returns its folder. */
export async function setupEngine(engine: EngineName, observer: Observer, force = false): Promise<string> {
  const [target, { requirement }] = [folderOf(engine), ENGINES[engine]];
  await withLock(`${target}.lock`, observer, async () => {
    if (!force && existsSync(target)) return;
    const work = `${target}.incomplete`;
    try {
      await runStep('Making a Python environment', pythonProgram(), ['-m', 'venv', '--clear', work], observer);
      await runStep(
        `Installing ${requirement}`,
        pythonIn(work),
        ['-m', 'pip', 'install', '--quiet', '--no-compile', requirement],
        observer,
      );
      await remove(target);
      renameSync(work, target);
    } finally {
      await remove(work);
    }
  });
  return target;
}
