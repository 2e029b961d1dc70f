import { TfshardError, UsageError } from './errors.js';
import type { Observer } from './events.js';
import { warnCaller } from './host.js';
import { nearestName } from './spelling.js';
import { isPlainObject, listOf, show, snakeCase } from './text.js';

/**
 * What an option can change: the `values` in a result, only the `form` of its files, how far the same work goes
 * (`extent`), where inputs and results lie (`place`), or `nothing` beyond rounding. Reuse checks are derived from this.
 */
export type Effect = 'values' | 'form' | 'extent' | 'place' | 'nothing';

/** The compiler refuses a table that leaves an option out. */
export type Effects<Options> = { readonly [Name in keyof Required<Options>]: Effect };

export const OBSERVER_EFFECTS: Effects<Observer> = { onProgress: 'nothing', onWarning: 'nothing', signal: 'nothing' };

/** The options that are set and have one of these effects, in the table's order. */
export function optionsWith<Options>(
  options: NoInfer<Options>,
  table: Effects<Options>,
  ...effects: Effect[]
): Partial<Options> {
  const names = (Object.keys(table) as (keyof Options)[]).filter(
    (name) => effects.includes(table[name]) && options[name] !== undefined,
  );
  return Object.fromEntries(names.map((name) => [name, options[name]])) as Partial<Options>;
}

export function flagName(option: string): string {
  return `--${snakeCase(option)}`;
}

/** Modules are not type-checked when they run, and a misspelt option must not be silently ignored. */
export function checkOptionNames<Options>(owner: string, options: Options, known: readonly string[]): Options {
  const hint = `Its options are ${known.join(', ')}.`;
  if (!isPlainObject(options))
    throw new TfshardError(`${owner} takes an object of options, not ${show(options)}`, { hint });
  const unknown = Object.keys(options).find((name) => !known.includes(name));
  if (unknown !== undefined) throw new TfshardError(describeUnknown(owner, unknown, known), { hint });
  return options;
}

/**
 * The same for calls that have always run with unknown keys, and must go on running. Such a key is a warning,
 * unless it is a misspelling of an option that decides values, which ignoring it would make wrong.
 */
export function reportUnknownOptions(
  owner: string,
  options: unknown,
  table: Readonly<Record<string, Effect>> = {},
): void {
  if (!isPlainObject(options)) return;
  const known = Object.keys(table);
  for (const [key, value] of Object.entries(options)) {
    if (known.includes(key) || value === undefined) continue;
    const nearest = nearestName(key, known);
    if (nearest?.isSlip && table[nearest.name] === 'values' && options[nearest.name] === undefined)
      throw new UsageError(describeUnknown(owner, key, known));
    warnCaller(`${describeUnknown(owner, key, known)}; it is ignored`);
  }
}

/** Warns of options that are valid, but have no bearing on this call. */
export function reportIdleOptions<Options extends Observer>(
  options: Options,
  names: readonly (keyof Options & string)[],
  reason: string,
): void {
  for (const name of names)
    if ((options[name] ?? false) !== false) options.onWarning?.(`${flagName(name)} is ignored: ${reason}`);
}

function describeUnknown(owner: string, key: string, known: readonly string[]): string {
  const nearest = nearestName(key, known);
  return `${owner} has no option ${show(key)}${nearest ? ` (the nearest is ${show(nearest.name)})` : ''}`;
}

export function checkChoice<Choice extends string>(
  flag: string,
  value: Choice | undefined,
  choices: readonly Choice[],
): Choice | undefined {
  if (value === undefined || choices.includes(value)) return value;
  throw new UsageError(`${flag} cannot be ${show(value)}`, { hint: `Choose from ${choices.join(', ')}.` });
}

export function checkCount(flag: string, value: number | undefined, least = 1): number | undefined {
  if (value === undefined || (Number.isSafeInteger(value) && value >= least)) return value;
  throw new UsageError(`${flag} must be a whole number of at least ${least}, not ${show(value)}`);
}

export function mergeConfig(
  defaults: Record<string, unknown> | undefined,
  given: Record<string, unknown> = {},
): Record<string, unknown> {
  const unknown = defaults && Object.keys(given).find((name) => !Object.hasOwn(defaults, name));
  if (unknown !== undefined)
    throw new UsageError(`--config sets ${show(unknown)}, which the module's config lacks`, {
      hint: `It has ${listOf(Object.keys(defaults!))}.`,
    });
  return { ...defaults, ...given };
}

/** Makes the named functions, which take no options, warn of an object of options after their last argument. */
export function reportingOptions<Makers extends Record<string, (...args: never[]) => unknown>>(
  owner: string,
  makers: Makers,
  names: readonly (keyof Makers & string)[],
): Makers {
  const wrapped = names.map((name) => {
    const make = makers[name];
    const reporting = (...args: never[]): unknown => {
      reportUnknownOptions(`${owner}.${name}`, args[make.length]);
      return make(...args);
    };
    return [name, reporting] as const;
  });
  return { ...makers, ...Object.fromEntries(wrapped) };
}
