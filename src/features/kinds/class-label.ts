import { isUtf8 } from 'node:buffer';
import { readFileSync } from 'node:fs';
import { absolutePath, displayPath, isPath, type PathLike } from '../../storage/paths.js';
import { messageOf, TfshardError } from '../../support/errors.js';
import { checkOptionNames } from '../../support/options.js';
import { listOf, show } from '../../support/text.js';
import { type Documented, isCount, misuse, typed } from '../declaring.js';
import { tensorOf } from '../schema.js';
import { pythonFeature } from '../tfds/feature-json.js';
import type { Feature, NumberValue } from '../types.js';
import { DECIMAL, integerCheck, valueError } from '../values/scalars.js';
import type { Kind } from './kind.js';

export interface Classes {
  /** 0 until `splits` has given the names. */
  numClasses: number;
  names?: readonly string[];
}

export interface ClassLabelSchema extends Classes {
  kind: 'classLabel';
}

/** At most one of these. With none, `splits` gives the names through `setClassNames`. */
export interface ClassOptions {
  names?: readonly string[];
  /** A text file with a name on each line. */
  namesFile?: PathLike;
  numClasses?: number;
}

const CLASS_OPTIONS = ['names', 'namesFile', 'numClasses'] as const;

export const classLabel: Kind<ClassLabelSchema, typeof makeClassLabel> = {
  make: makeClassLabel,
  describe: ({ numClasses }) => `classLabel(${numClasses})`,
  storedAs: () => tensorOf('int64'),
  missingValue: -1,
  preparer: labelCheck,
  classNames: ({ names }) => names,
  withClassNames: (schema, names) => ({ ...schema, numClasses: schema.numClasses || names.length, names }),
  toTfds: ({ numClasses }) =>
    pythonFeature('class_label_feature.ClassLabel', { classLabel: { numClasses: String(numClasses) } }),
  // The names are in a file of their own.
  fromTfds: (json) => json.classLabel && { kind: 'classLabel', numClasses: Number(json.classLabel.numClasses ?? 0) },
};

/** Takes a name or an index; -1 means no label. */
function makeClassLabel(options: ClassOptions & Documented = {}): Feature<NumberValue> {
  checkOptionNames('feature.classLabel', options, [...CLASS_OPTIONS, 'doc']);
  return typed({ kind: 'classLabel', ...declaredClasses('classLabel', options) }, options);
}

export function declaredClasses(kind: string, options: ClassOptions): Classes {
  const [given, other] = CLASS_OPTIONS.filter((name) => name in options);
  if (other !== undefined) throw misuse(kind, `give ${given} or ${other}, not both`);
  if (given === undefined) return { numClasses: 0 };
  if (given === 'numClasses') {
    if (!isCount(options.numClasses)) throw misuse(kind, 'give names, or numClasses of at least 1');
    return { numClasses: options.numClasses! };
  }
  const { numClasses, names } = namedLabel(given === 'names' ? options.names! : readNames(kind, options.namesFile));
  return { numClasses, names };
}

function readNames(kind: string, file: unknown): string[] {
  if (!isPath(file)) throw misuse(kind, `namesFile is a path or a file URL, not ${show(file)}`);
  const path = absolutePath(file);
  let content: Buffer;
  try {
    content = readFileSync(path);
  } catch (error) {
    throw new TfshardError(`the class names in ${displayPath(path)} cannot be read: ${messageOf(error)}`, {
      hint: `Name a local file. One beside the builder is new URL('labels.txt', import.meta.url).`,
    });
  }
  if (!isUtf8(content)) throw new TfshardError(`the class names in ${displayPath(path)} are not UTF-8`);
  const names = namesIn(content.toString().replace(/^\ufeff/, ''));
  if (names.length === 0) throw new TfshardError(`there are no class names in ${displayPath(path)}`);
  return names;
}

/** The names in a labels file, without blank lines. */
export function namesIn(text: string): string[] {
  return text
    .split(/[\r\n]/)
    .map((line) => line.replace(OUTER_SPACE, ''))
    .filter(Boolean);
}

// eslint-disable-next-line no-control-regex
const OUTER_SPACE = /^[\s\x1c-\x1f\x85]+|[\s\x1c-\x1f\x85]+$/g;

// TFDS keeps class names one to a line, and strips each as Python does.
// eslint-disable-next-line no-control-regex
const UNSTORABLE_NAME = /^$|^[\s\x1c-\x1f\x85]|[\s\x1c-\x1f\x85]$|[\r\n]/;

export function namedLabel(names: readonly string[]): ClassLabelSchema {
  if (!Array.isArray(names) || names.length === 0) throw misuse('classLabel', 'names is a list of at least one name');
  const seen = new Set<string>();
  for (const name of names as readonly unknown[]) {
    if (typeof name !== 'string' || UNSTORABLE_NAME.test(name) || !name.isWellFormed()) {
      throw new TfshardError(`${show(name)} cannot be a class name`, {
        hint: 'TFDS needs class names to be text that is not empty, has no line break, and has no space at either end.',
      });
    }
    if (seen.has(name)) throw misuse('classLabel', `the name ${show(name)} is given twice`);
    seen.add(name);
  }
  return { kind: 'classLabel', numClasses: names.length, names: [...seen] };
}

export function labelCheck({ names, numClasses }: ClassLabelSchema, path: string): (value: unknown) => number {
  const indexByName = new Map(names?.map((name, index) => [name, index]));
  const checkInteger = integerCheck('int64', path);
  // "3" from a CSV cell may stand for class 3, unless it could be mistaken for a name.
  const takesIndexText = !names?.some((name) => DECIMAL.test(name));
  return (value) => {
    if (typeof value === 'string' && names) {
      const named = indexByName.get(value);
      if (named !== undefined) return named;
      if (!takesIndexText || !/^-?\d+$/.test(value))
        throw valueError(path, `has the unknown label ${show(value)}`, `The labels are ${listOf(names)}.`);
    }
    const index = checkInteger(value);
    if (index >= -1 && index < numClasses) return index as number;
    throw valueError(
      path,
      `has the unknown label ${show(value)}`,
      numClasses > 0
        ? `Labels run from 0 to ${numClasses - 1}, and -1 means no label.`
        : 'Give the feature names, namesFile or numClasses.',
    );
  };
}
