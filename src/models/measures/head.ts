/** An output of a model beside its label, in plain arrays. */
import { formatShape } from '../../columns/dtypes.js';
import { valueError } from '../../features/values/scalars.js';
import { product } from '../../support/numbers.js';
import { plural } from '../../support/text.js';
import { PLAIN } from './arithmetic.js';
import type { Link, Loss } from './losses.js';

export interface Label {
  path: string;
  /** Without the batch dimension. */
  shape: readonly number[];
  /** Where it is declared to hold classes. */
  classCount?: number;
  classNames?: readonly string[];
}

/** It is plain data, so a process without the model can finish the metrics. */
export interface Head {
  output: string;
  label: Label;
  /** Scores on the last axis, and how many such sets a row has, as a sequence has steps. */
  width: number;
  positions: number;
  /** The label is a class's index for each position. */
  isSparse: boolean;
  /** Set where the loss says what the scores are for. */
  link?: Link;
  /** The scores are not yet probabilities, and the boundary of a single unit is 0. */
  areLogits: boolean;
  /** Labels are -1 or 1, or else 0 or 1. */
  isMargin?: boolean;
  /** Some positions do not count. */
  isMasked: boolean;
}

/** A batch of a head. `truths` has `width` values for each position, or one if the head is sparse. */
export interface Scored {
  scores: ArrayLike<number>;
  truths: ArrayLike<number>;
  /** For each position. */
  weights?: ArrayLike<number>;
}

export interface HeadValues extends Omit<Scored, 'weights'> {
  /** 0 for a position that does not count. */
  mask?: ArrayLike<number>;
}

export function layoutOf(shape: readonly number[]): Pick<Head, 'width' | 'positions'> {
  return { width: shape.at(-1) ?? 1, positions: product(shape.slice(0, -1)) };
}

/** Whether the label is sparse. It throws where broadcasting would hide that the two do not match. */
export function pairShapes(label: Label, shape: readonly number[], user: string, wantsSparse?: boolean): boolean {
  const squeezed = (lengths: readonly number[]): string => lengths.filter((length) => length !== 1).join();
  const { width } = layoutOf(shape);
  const { classCount = 0 } = label;
  const isSparse = wantsSparse ?? (width > 1 && squeezed(label.shape) !== squeezed(shape));
  const fits = isSparse
    ? squeezed(label.shape) === squeezed(shape.slice(0, -1)) && width >= Math.max(wantsSparse ? classCount : 0, 2)
    : squeezed(label.shape) === squeezed(shape);
  if (fits) return isSparse;
  const has = `has shape ${formatShape(label.shape)}${classCount ? ` and ${plural(classCount, 'class', 'classes')}` : ''}`;
  throw valueError(
    label.path,
    `${has}, which ${user} cannot compare with an output of ${formatShape(shape)}`,
    isSparse
      ? 'Give the output a unit for each class, or use binaryCrossentropy for a single unit.'
      : 'For classes, use sparseCategoricalCrossentropy, or input.oneHot() for the label.',
  );
}

/** What a loss tells of the scores that it is given. `ending` is the activation that the output is known to end in. */
export function meaningOf(loss: Loss | undefined, ending?: Link): Pick<Head, 'link' | 'areLogits' | 'isMargin'> {
  const { link, fromLogits, isMargin } = loss ?? {};
  return { link, isMargin, areLogits: !ending && Boolean(fromLogits ?? isMargin) };
}

/** Several units that each answer for themselves. */
export function isMultiLabel({ width, isSparse, link }: Head): boolean {
  return width > 1 && !isSparse && link === 'sigmoid';
}

export function chancesOf(head: Head, scores: ArrayLike<number>, areLogits = head.areLogits): ArrayLike<number> {
  if (!areLogits) return scores;
  const link = head.width === 1 || isMultiLabel(head) ? 'sigmoid' : 'softmax';
  return PLAIN[link]({ values: scores, width: head.width }).values;
}

export function largestAt(values: ArrayLike<number>, position: number, width: number): number {
  const start = position * width;
  let best = start;
  for (let at = start + 1; at < start + width; at++) if (values[at] > values[best]) best = at;
  return best - start;
}

export function trueClass({ width, isSparse, isMargin }: Head, truths: ArrayLike<number>, position: number): number {
  if (width > 1 && !isSparse) return largestAt(truths, position, width);
  return isMargin && truths[position] === -1 ? 0 : truths[position];
}

export function likeliestClass({ width, areLogits }: Head, scores: ArrayLike<number>, position: number): number {
  if (width > 1) return largestAt(scores, position, width);
  return Number(scores[position] > (areLogits ? 0 : 0.5));
}

/** Whether a position belongs to the class of one unit, as 0 or 1. */
export function truthAt(head: Head, truths: ArrayLike<number>, position: number, unit: number): number {
  return Number(head.isSparse ? truths[position] === unit : truths[position * head.width + unit] > 0);
}
