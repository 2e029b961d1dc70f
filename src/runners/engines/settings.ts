/** Each engine's flags, as what its driver needs. */
import { mkdirSync, writeFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { UsageError } from '../../support/errors.js';
import type { EngineName } from './installation.js';

export interface EngineOptions {
  sparkMaster?: string;
  /** Arguments of `spark-submit`, quoted as in a shell, though none sees them. */
  sparkSubmitArgs?: string;
  rayAddress?: string;
  /** As for `tfds build`: `name=value` pairs, separated by commas. */
  beamPipelineOptions?: string;
}

const FLAGS = {
  sparkMaster: 'spark',
  sparkSubmitArgs: 'spark',
  rayAddress: 'ray',
  beamPipelineOptions: 'beam',
} as const;

/** An engine's flag selects it. */
export function engineOf(options: EngineOptions & { runner?: string }): EngineName | undefined {
  const implied = Object.entries(FLAGS).flatMap(([flag, engine]) =>
    options[flag as keyof EngineOptions] === undefined ? [] : engine,
  );
  const names = [...new Set([...implied, ...(options.runner === undefined ? [] : [options.runner])])];
  if (names.length > 1) throw new UsageError(`the flags name two runners, ${names.join(' and ')}`);
  return Object.values(FLAGS).find((engine) => engine === names[0]);
}

export function pipelineOptionsOf({ beamPipelineOptions = '' }: EngineOptions): [name: string, value: string | null][] {
  return beamPipelineOptions
    .split(',')
    .map((pair) => /^\s*-*([^=]*)(?:=(.*))?$/s.exec(pair)!)
    .filter(([, name]) => name !== '')
    .map(([, name, value]) => [name, value ?? null]);
}

function sparkMasterOf({ sparkMaster, sparkSubmitArgs = '' }: EngineOptions): string | undefined {
  return sparkMaster ?? /(?:--master[= ]+|spark\.master=)['"]?([^\s'"]+)/.exec(sparkSubmitArgs)?.[1];
}

const rayAddressOf = ({ rayAddress }: EngineOptions): string => rayAddress ?? process.env.RAY_ADDRESS ?? 'local';

/** Whether the workers may be on other computers, so that nothing of this one can be taken for granted. */
export function isRemote(options: EngineOptions & { runner?: string }): boolean {
  const engine = engineOf(options);
  if (engine === 'spark') return !/^local(\[.*\])?$/.test(sparkMasterOf(options) ?? 'local');
  if (engine === 'ray') return rayAddressOf(options) !== 'local';
  const pipeline = new Map(pipelineOptionsOf(options));
  return (
    !/^direct|FnApiRunner$/i.test(pipeline.get('runner') ?? 'direct') && pipeline.get('environment_type') !== 'LOOPBACK'
  );
}

export interface DriverSettings {
  job: object;
  environment: Record<string, string>;
  /** Undoes, for Node, what was set only for the engine. */
  workerEnvironment?: Record<string, string>;
}

export function driverSettings(
  engine: EngineName,
  options: EngineOptions,
  local: { python: string; processes: number; folder: string } | undefined,
): DriverSettings {
  if (engine === 'beam') return { job: { pipelineOptions: pipelineOptionsOf(options) }, environment: {} };
  if (engine === 'spark') {
    const master = (sparkMasterOf(options) ?? `local[${local!.processes},3]`).replaceAll(`'`, '');
    const submit = { PYSPARK_SUBMIT_ARGS: `--master '${master}' ${options.sparkSubmitArgs ?? ''} pyspark-shell` };
    return {
      job: {},
      environment: local ? { ...submit, PYSPARK_PYTHON: local.python, SPARK_LOCAL_IP: '127.0.0.1' } : submit,
    };
  }
  if (!local) return { job: { address: rayAddressOf(options) }, environment: {} };
  // Without this file, a new instance asks three clouds' metadata servers where it is.
  const home = join(local.folder, 'home');
  mkdirSync(home);
  writeFileSync(join(home, 'ray_bootstrap_config.yaml'), '{}');
  return {
    job: {},
    environment: { HOME: home, RAY_USAGE_STATS_ENABLED: '0', RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER: '0' },
    workerEnvironment: { HOME: homedir() },
  };
}
