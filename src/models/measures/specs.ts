/** The ways to name a loss or a metric: `huber`, `Huber(delta=2)`, or as Keras serializes it. */
import { TfshardError } from '../../support/errors.js';
import { nearestName } from '../../support/spelling.js';
import { isPlainObject, show } from '../../support/text.js';

export interface Spec {
  /** As it was written, without its options. */
  spelt: string;
  /** In lower case and without underscores, so that tfjs's spelling and Keras's two are one. */
  key: string;
  /** By Keras's names. */
  options: Record<string, unknown>;
  /** Whether it came from a Keras file, which its user cannot readily change. */
  isSerialized: boolean;
}

const WORDS: Record<string, unknown> = { true: true, false: false, none: null, null: null };

export function keyOf(name: string): string {
  return name.toLowerCase().replace(/[-_]/g, '');
}

export function isSerialized(given: unknown): given is { class_name: string; config?: unknown } {
  return isPlainObject(given) && typeof given.class_name === 'string';
}

export function parseSpec(given: unknown, what: 'loss' | 'metric'): Spec {
  if (isSerialized(given)) return fromKeras(given.class_name, given.config);
  const match = typeof given === 'string' ? /^\s*([\w>.-]+)\s*(?:\((.*)\))?\s*$/s.exec(given) : null;
  if (!match) throw new TfshardError(`${show(given)} does not name a ${what}`, { hint: EXAMPLES[what] });
  const [, spelt, list = ''] = match;
  const options = splitOutsideBrackets(list).map((item): [string, unknown] => {
    const [, name, value] = /^(\w+)\s*[=:]\s*(.+)$/s.exec(item) ?? [];
    if (!name) throw new TfshardError(`${show(item)} in ${show(given)} is not name=value`, { hint: EXAMPLES[what] });
    return [name.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`), parseValue(value)];
  });
  return { spelt, key: keyOf(spelt), options: Object.fromEntries(options), isSerialized: false };
}

const EXAMPLES = {
  loss: `Write its name, perhaps with options, as in 'huber(delta=2)'.`,
  metric: `Write its name, perhaps with options, as in 'precision(threshold=0.3)'.`,
};

function fromKeras(className: string, config: unknown): Spec {
  if (typeof config === 'string') return { spelt: config, key: keyOf(config), options: {}, isSerialized: true };
  const { fn, dtype: _dtype, ...options } = isPlainObject(config) ? config : {};
  // Keras wraps what was named by a string or a function. Its own classes may list their function too.
  const wrapped = isSerialized(fn) ? fn.config : fn;
  const spelt = className.endsWith('Wrapper') && typeof wrapped === 'string' ? wrapped : className;
  return { spelt, key: keyOf(spelt), options, isSerialized: true };
}

export function splitOutsideBrackets(text: string): string[] {
  const items = [''];
  let depth = 0;
  for (const character of text) {
    depth += Number('(['.includes(character)) - Number(')]'.includes(character));
    if (character === ',' && depth === 0) items.push('');
    else items[items.length - 1] += character;
  }
  return items.map((item) => item.trim()).filter(Boolean);
}

function parseValue(text: string): unknown {
  if (/^\[.*\]$/s.test(text)) return splitOutsideBrackets(text.slice(1, -1)).map(parseValue);
  if (Object.hasOwn(WORDS, text.toLowerCase())) return WORDS[text.toLowerCase()];
  return Number.isNaN(Number(text)) ? text.replace(/^(['"])(.*)\1$/s, '$2') : Number(text);
}

/** Hands out a spec's options, checked, and then refuses any that nobody asked for. */
export class OptionReader {
  private readonly asked = new Set<string>();

  constructor(readonly spec: Spec) {}

  number(name: string, least = -Infinity, most = Infinity): number | undefined {
    const range = most === Infinity ? ` of at least ${least}` : ` from ${least} to ${most}`;
    return this.take(
      name,
      `a number${least === -Infinity ? '' : range}`,
      (value): value is number => typeof value === 'number' && value >= least && value <= most,
    );
  }

  integer(name: string, least = -Infinity): number | undefined {
    return this.take(
      name,
      `a whole number${least === -Infinity ? '' : ` of at least ${least}`}`,
      (value): value is number => Number.isInteger(value) && (value as number) >= least,
    );
  }

  numbers(name: string): number[] | undefined {
    const isNumbers = (value: unknown): value is number | number[] => [value].flat().every(Number.isFinite);
    const given = this.take(name, 'a number or a list of numbers', isNumbers);
    return given === undefined ? undefined : [given].flat();
  }

  flag(name: string): boolean | undefined {
    return this.take(name, 'true or false', (value) => typeof value === 'boolean');
  }

  text(name: string): string | undefined {
    return this.take(name, 'a name', (value) => typeof value === 'string');
  }

  choice<Choice extends string>(name: string, choices: readonly Choice[]): Choice | undefined {
    const given = this.text(name)?.toLowerCase();
    if (given === undefined || choices.includes(given as Choice)) return given as Choice | undefined;
    throw this.refusal(name, `Choose from ${choices.join(', ')}.`);
  }

  /** For an option of Keras's that is supported only at its default. */
  fixed(name: string, value: unknown): void {
    this.asked.add(name);
    if ((this.spec.options[name] ?? value) !== value) throw this.refusal(name, `Only ${show(value)} is.`);
  }

  refusal(name: string, hint: string): TfshardError {
    const { spelt, options } = this.spec;
    return new TfshardError(`${name}=${show(options[name])} of ${spelt} is not supported`, { hint });
  }

  close(): void {
    const { spelt, options } = this.spec;
    const unknown = Object.keys(options).find((name) => !this.asked.has(name) && options[name] !== null);
    if (unknown !== undefined)
      throw new TfshardError(`${spelt} has no option ${show(unknown)} here`, {
        hint: `Its options are ${[...this.asked].join(', ')}.`,
      });
  }

  private take<Value>(name: string, wanted: string, fits: (value: unknown) => value is Value): Value | undefined {
    this.asked.add(name);
    const value = this.spec.options[name] ?? undefined;
    if (value === undefined || fits(value)) return value;
    throw new TfshardError(`${name} of ${this.spec.spelt} must be ${wanted}, not ${show(value)}`);
  }
}

export function unknownName(what: 'loss' | 'metric', { spelt }: Spec, known: readonly string[]): TfshardError {
  const nearest = nearestName(spelt, known);
  return new TfshardError(
    `there is no ${what} ${show(spelt)}${nearest ? ` (the nearest is ${show(nearest.name)})` : ''}`,
    { hint: `Choose from ${known.join(', ')}; or give a function in a module.` },
  );
}
