import { existsSync, readdirSync, realpathSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { checkJava, onPath } from '../../../support/programs.js';
import type { Engine, EngineInstallation } from '../engine.js';

export interface SparkOptions {
  sparkMaster?: string;
  /** Arguments of `spark-submit`, quoted as in a shell, though none sees them. */
  sparkSubmitArgs?: string;
}

export const spark: Engine<SparkOptions> = {
  title: 'Spark',
  startsGangs: true,
  module: 'pyspark',
  requirement: 'pyspark==4.3.0',
  flags: {
    sparkMaster: ['<url>', 'a Spark master (default: this computer)'],
    sparkSubmitArgs: ['<text>', `arguments for spark-submit, such as '--conf spark.cores.max=8'`],
  },
  isRemote: (options) => !/^local(\[.*\])?$/.test(masterOf(options) ?? 'local'),
  driverSettings(options, local) {
    const master = (masterOf(options) ?? `local[${local!.processes},3]`).replaceAll(`'`, '');
    const submit = { PYSPARK_SUBMIT_ARGS: `--master '${master}' ${options.sparkSubmitArgs ?? ''} pyspark-shell` };
    return {
      job: {},
      environment: local ? { ...submit, PYSPARK_PYTHON: local.python, SPARK_LOCAL_IP: '127.0.0.1' } : submit,
    };
  },
  installations(given) {
    const python = process.env.PYSPARK_DRIVER_PYTHON || given;
    return [{ python, environment: {} }, ...distributions(python)];
  },
  checkPrograms: () => checkJava('Spark'),
};

function masterOf({ sparkMaster, sparkSubmitArgs = '' }: SparkOptions): string | undefined {
  return sparkMaster ?? /(?:--master[= ]+|spark\.master=)['"]?([^\s'"]+)/.exec(sparkSubmitArgs)?.[1];
}

/** A Spark that was unpacked, not installed by pip, keeps its Python package inside. */
function distributions(python: string): EngineInstallation[] {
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
