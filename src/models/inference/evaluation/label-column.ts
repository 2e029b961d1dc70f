/** A column as the label of a model from elsewhere, whose classes may be in another order than the data's. */
import type { NdArray } from '../../../blocks/arrays.js';
import type { BlockContext, RowBlock } from '../../../blocks/block.js';
import { formatShape, isFloat, isNumeric } from '../../../columns/dtypes.js';
import { withoutOptional } from '../../../features/schema.js';
import { valueError } from '../../../features/values/scalars.js';
import { locate, UsageError } from '../../../support/errors.js';
import { product } from '../../../support/numbers.js';
import { listOf, plural, show } from '../../../support/text.js';
import { PLAIN } from '../../measures/arithmetic.js';
import type { Label } from '../../measures/head.js';

export interface ClassNaming {
  /** From the user. */
  classNames?: readonly string[];
  /** From the model's own files. They count only if the data uses them. */
  publishedNames?: readonly string[];
}

/** A block's output beside its labels. */
export interface Pair {
  output: string;
  /** The output's, for one row. */
  shape: readonly number[];
  scores: ArrayLike<number>;
  label: Label;
  truths: Float64Array;
}

export class LabelColumn {
  private readonly isText: boolean;
  private readonly storedNames: readonly string[] | undefined;
  private readonly storedCount: number | undefined;
  /** The model's classes, where labels are matched to them by name. */
  private readonly matched: readonly string[] | undefined;
  private readonly names: readonly string[] | undefined;

  constructor(
    readonly path: string,
    { leaves, warnings }: BlockContext,
    private readonly naming: ClassNaming,
  ) {
    const leaf = withoutOptional(leaves.get(path)!);
    const { classNames, publishedNames } = naming;
    this.isText = leaf.kind === 'tensor' && !isNumeric(leaf.dtype);
    if (leaf.kind === 'classLabel') [this.storedNames, this.storedCount] = [leaf.names, leaf.numClasses];
    const isPublished = this.isText || this.storedNames?.every((name) => indexIn(publishedNames ?? [], name) >= 0);
    const known = classNames ?? (isPublished ? publishedNames : undefined);
    if (this.isText && !known) throw needsClassNames(path);
    if (!known && publishedNames && this.storedNames)
      warnings.add(
        `the model's classes are ${listOf(publishedNames)}, and those of ${show(path)} are ${listOf(this.storedNames)}; they are matched by position, unless --class_names gives the order`,
      );
    this.matched = this.isText || this.storedNames ? known : undefined;
    this.names = known ?? this.storedNames ?? publishedNames;
  }

  pair(block: RowBlock, output: string, array: NdArray): Pair {
    if (!isNumeric(array.dtype) || array.shape[0] !== block.size)
      throw new UsageError(
        `the output ${show(output)} is ${array.dtype}${formatShape(array.shape)}, not numbers for each row`,
      );
    const { shape: labelShape, values: truths } = this.read(block);
    const { path, names, naming } = this;
    const [data, shape] = [
      isFloat(array.dtype) ? array.data : Float64Array.from(array.data, Number),
      array.shape.slice(1),
    ];
    const scores = data as ArrayLike<number>;
    // Published names say nothing of a label that is a plain number.
    const classCount = (this.matched ?? naming.classNames)?.length ?? this.storedCount;
    const label = { path, shape: labelShape, classNames: names, classCount };
    const holdsClasses = !isFloat(array.dtype) && product(shape) === product(labelShape) && (classCount ?? 0) > 2;
    if (holdsClasses) {
      const oneHot = PLAIN.oneHot({ values: scores, width: 1 }, classCount!);
      return { output, shape: [...shape, oneHot.width], scores: oneHot.values, label, truths };
    }
    const units = Math.max(2, shape.at(-1) ?? 1);
    if (naming.classNames && naming.classNames.length !== units)
      throw new UsageError(
        `--class_names has ${plural(naming.classNames.length, 'name')}, but the output ${show(output)} has ${units} classes`,
      );
    return { output, shape, scores, label, truths };
  }

  private read(block: RowBlock): { shape: readonly number[]; values: Float64Array } {
    const { path, matched, storedNames, storedCount } = this;
    const indexOf = (name: unknown, row: number): number => {
      const index = typeof name === 'string' ? indexIn(matched!, name) : -1;
      if (index >= 0) return index;
      const problem =
        name === null ? 'is missing' : `is ${show(name)}, which is not among the classes ${listOf(matched!)}`;
      throw locate(valueError(path, problem), block.placeOf(row));
    };
    if (this.isText) return { shape: [1], values: Float64Array.from(block.values(path), indexOf) };
    const { shape, values } = numbersOf(block, path, storedCount === undefined ? undefined : -1);
    return { shape, values: matched ? values.map((stored, row) => indexOf(storedNames![stored], row)) : values };
  }
}

export function needsClassNames(path: string): UsageError {
  return new UsageError(
    `the label ${show(path)} is text, and the model does not say which unit stands for which class`,
    {
      hint: `Give --class_names, in the order of the output's units.`,
    },
  );
}

function indexIn(names: readonly string[], name: string): number {
  const exact = names.indexOf(name);
  return exact >= 0 ? exact : names.findIndex((own) => own.toLowerCase() === name.toLowerCase());
}

/** A column that has a number in every row. `absent` is a number that stands for none. */
export function numbersOf(
  block: RowBlock,
  path: string,
  absent?: number,
): { shape: readonly number[]; values: Float64Array } {
  const { shape, data } = block.array(path, 'float64');
  const values = data as Float64Array;
  const missing = values.findIndex((value) => Number.isNaN(value) || value === absent);
  if (missing >= 0)
    throw locate(
      valueError(path, 'is missing', 'Every row needs it; leave out those that have none.'),
      block.placeOf(Math.floor((missing * block.size) / values.length)),
    );
  return { shape: shape.length > 1 ? shape.slice(1) : [1], values };
}
