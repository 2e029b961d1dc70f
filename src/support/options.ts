import { TfshardError, UsageError } from './errors.js';
import { isPlainObject, listOf, show } from './text.js';

/** Modules are not type-checked when they run, and a misspelt option must not be silently ignored. */
export function checkOptionNames<Options>(owner: string, options: Options, known: readonly string[]): Options {
  const hint = `Its options are ${known.join(', ')}.`;
  if (!isPlainObject(options))
    throw new TfshardError(`${owner} takes an object of options, not ${show(options)}`, { hint });
  const unknown = Object.keys(options).find((name) => !known.includes(name));
  if (unknown !== undefined) throw new TfshardError(`${owner} has no option ${show(unknown)}`, { hint });
  return options;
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
