/** The arguments of `compile`, in tfjs's forms or Keras's, sorted out by output. */
import { TfshardError } from '../../support/errors.js';
import { isPlainObject, listOf, plural, show } from '../../support/text.js';
import { lossOf, type Loss } from './losses.js';
import { checkMetricName, isMetric } from './metrics/registry.js';
import { isSerialized, parseSpec, type Spec } from './specs.js';

export interface CompileArgs {
  loss?: unknown;
  lossWeights?: unknown;
  metrics?: unknown;
  weightedMetrics?: unknown;
}

/** `Own` is a function of the user's, which stands where a name could. */
export interface Settings<Own = never> {
  /** For each output. One may have none. */
  losses: (Loss | Own | undefined)[];
  lossWeights: number[];
  metrics: { name: string; measure: Spec | Own; output: number; isWeighted: boolean }[];
  warnings: string[];
}

/** `nameOf` gives the name of a function that is a known loss or metric. */
export function settingsOf<Own extends (...args: never[]) => unknown = never>(
  args: CompileArgs,
  outputs: readonly string[],
  nameOf: (given: Own) => string | undefined = () => undefined,
): Settings<Own> {
  const read = (given: unknown, what: 'loss' | 'metric'): Spec | Own => {
    const named = typeof given === 'function' ? nameOf(given as Own) : given;
    return typeof given === 'function' && named === undefined ? (given as Own) : parseSpec(named, what);
  };
  const losses = byOutput(args.loss, outputs, 'loss').map((given) => {
    const spec = given === undefined ? undefined : read(given, 'loss');
    return typeof spec === 'object' ? lossOf(spec) : spec;
  });
  const lossWeights = byOutput(args.lossWeights, outputs, 'lossWeights').map((weight = 1) => {
    if (typeof weight === 'number' && Number.isFinite(weight)) return weight;
    throw new TfshardError(`lossWeights must hold numbers, not ${show(weight)}`);
  });
  const settings: Settings<Own> = { losses, lossWeights, metrics: [], warnings: [] };
  for (const [isWeighted, all] of [args.metrics, args.weightedMetrics].entries()) {
    // A flat list applies to every output.
    const isFlat = Array.isArray(all) && !(all.length === outputs.length && all.some(Array.isArray));
    const lists = isFlat ? outputs.map((): unknown => all) : byOutput(all, outputs, 'metrics');
    for (const [output, list] of lists.entries()) {
      for (const given of [list].flat(2).filter(Boolean)) {
        const measure = read(given, 'metric');
        if (typeof measure === 'object' && measure.isSerialized && !isMetric(measure)) {
          settings.warnings.push(`the Keras metric ${show(measure.spelt)} is not supported, and is left out`);
          continue;
        }
        const own = typeof measure === 'object' ? metricName(measure) : measure.name;
        const name = outputs.length > 1 ? `${outputs[output]}_${own}` : own;
        const isTaken = isWeighted && settings.metrics.some((other) => other.name === name);
        settings.metrics.push({
          name: isTaken ? `weighted_${name}` : name,
          measure,
          output,
          isWeighted: isWeighted > 0,
        });
      }
    }
  }
  return settings;
}

/** It throws for a metric that is not known. */
export function metricName(spec: Spec): string {
  checkMetricName(spec);
  return typeof spec.options.name === 'string' ? spec.options.name : spec.spelt;
}

/** One value for all outputs, a list in their order, or an object by their names. */
function byOutput(given: unknown, outputs: readonly string[], what: string): unknown[] {
  if (Array.isArray(given) && given.length > 0) {
    if (given.length === outputs.length) return given.map((item: unknown) => item ?? undefined);
    throw new TfshardError(
      `${what} has ${plural(given.length, 'entry', 'entries')}, but the model has ${plural(outputs.length, 'output')}`,
    );
  }
  if (!isPlainObject(given) || isSerialized(given))
    return outputs.map(() => (Array.isArray(given) ? undefined : (given ?? undefined)));
  const unknown = Object.keys(given).find((name) => !outputs.includes(name));
  if (unknown !== undefined)
    throw new TfshardError(`${what} names ${show(unknown)}, but the model's outputs are ${listOf(outputs)}`);
  return outputs.map((name) => given[name] ?? undefined);
}
