import { UsageError } from '../../support/errors.js';
import { beam } from './beam/engine.js';
import type { Engine } from './engine.js';
import { flink } from './flink/engine.js';
import { ray } from './ray/engine.js';
import { spark } from './spark/engine.js';

const REGISTERED = { spark, beam, flink, ray };

export type EngineName = keyof typeof REGISTERED;

/** The options of all engines together: in the position of an argument, a union is inferred as an intersection. */
export type EngineOptions = (typeof REGISTERED)[EngineName]['isRemote'] extends (options: infer Options) => boolean
  ? Options
  : never;

export const ENGINES = REGISTERED as Record<EngineName, Engine<EngineOptions>>;
export const ENGINE_NAMES = Object.keys(ENGINES) as EngineName[];
export const ENGINE_FLAGS = Object.values(ENGINES).flatMap(({ flags }) => Object.entries(flags));

type Choice = EngineOptions & { runner?: string };

/** An engine's flag selects it. */
export function engineOf(options: Choice): EngineName | undefined {
  const implied = ENGINE_NAMES.filter((name) =>
    Object.keys(ENGINES[name].flags).some((flag) => options[flag as keyof EngineOptions] !== undefined),
  );
  const names = [...new Set([...implied, ...(options.runner === undefined ? [] : [options.runner])])];
  if (names.length > 1) throw new UsageError(`the flags name two runners, ${names.join(' and ')}`);
  return ENGINE_NAMES.find((engine) => engine === names[0]);
}

export function isRemote(options: Choice): boolean {
  const engine = engineOf(options);
  return engine !== undefined && ENGINES[engine].isRemote(options);
}

export function checkStartsGangs(engine: EngineName | undefined): void {
  if (engine === undefined || ENGINES[engine].startsGangs) return;
  const others = ENGINE_NAMES.filter((name) => ENGINES[name].startsGangs).map((name) => `--runner ${name}`);
  throw new UsageError(`${ENGINES[engine].title} cannot start workers together, which training needs`, {
    hint: `Use ${others.join(' or ')}.`,
  });
}
