/** The values that a column may hold, where TensorFlow would ignore others or fail without saying where. */
import { RowError } from '../../support/errors.js';
import { formatNumber, plural, show } from '../../support/text.js';
import type { Head } from './head.js';

export interface Limit {
  least: number;
  most: number;
  isWhole: boolean;
  /** Allowed, though outside the range. */
  except?: number;
  /** Completes "is 7, but". */
  reason: string;
  hint: string;
}

/** A value that breaks its column's limit. It says nothing of the row until `locate` does. */
export class LimitError extends RowError {
  constructor(
    readonly path: string,
    readonly limit: Limit,
    value: number,
    /** Within the batch. */
    readonly row: number,
    names?: readonly string[],
  ) {
    const name = names?.[value] === undefined ? '' : ` (${show(names[value])})`;
    super(`feature ${show(path)} is ${formatNumber(value)}${name}, but ${limit.reason}`, { hint: limit.hint });
  }
}

export function checkLimit(
  { path, classNames }: { path: string; classNames?: readonly string[] },
  limit: Limit,
  values: ArrayLike<number>,
  rows: number,
): void {
  const { least, most, isWhole, except } = limit;
  for (let index = 0; index < values.length; index++) {
    const value = values[index];
    if ((value >= least && value <= most && (!isWhole || Number.isInteger(value))) || value === except) continue;
    throw new LimitError(path, limit, value, Math.floor((index * rows) / values.length), classNames);
  }
}

const CLASS_HINT = 'Number the classes from 0, or build the column as a class label with --label.';

/** For a label that `user`, a loss or a metric, takes for a class or for a probability. */
export function labelLimit(
  { width, isSparse, isMargin }: Pick<Head, 'width' | 'isSparse' | 'isMargin'>,
  user: string,
  ignoredClass?: number,
): Limit {
  if (isSparse)
    return {
      least: 0,
      most: width - 1,
      isWhole: true,
      except: ignoredClass,
      reason: `the output has ${plural(width, 'unit')}, so ${user} takes the classes 0 to ${width - 1}`,
      hint: CLASS_HINT,
    };
  return {
    least: 0,
    most: 1,
    isWhole: false,
    except: isMargin ? -1 : undefined,
    reason: `${user} takes labels from 0 to 1`,
    hint: `${CLASS_HINT} More than two classes need a unit for each.`,
  };
}

export function embeddingLimit(size: number, layer?: string): Limit {
  return {
    least: 0,
    most: size - 1,
    isWhole: true,
    reason: `${layer ? `the embedding ${show(layer)}` : 'an embedding'} has ${plural(size, 'row')}, for the ids 0 to ${size - 1}`,
    hint: 'Use input.lookup() with inputDim: inputs.NAME.size, or make inputDim one more than the largest id.',
  };
}

export const WEIGHT_LIMIT: Limit = {
  least: 0,
  most: Infinity,
  isWhole: false,
  reason: `a row's weight cannot be negative`,
  hint: 'A weight of 0 leaves a row out of the loss.',
};
