/** What LIBSVM files hold, and the features that follow from it. */
import { dictOf, type Field, optionalOf, type Schema, sequenceOf, tensorOf } from '../../features/schema.js';
import { countOnes } from '../../columns/nulls.js';
import type { Column } from '../../columns/column.js';
import { TfshardError } from '../../support/errors.js';
import { sum } from '../../support/numbers.js';
import { checkChoice, checkCount } from '../../support/options.js';
import { formatCount, plural } from '../../support/text.js';
import type { PlanContext, Settlement } from '../origin.js';
import type { TextOptions } from '../text/text-file.js';
import type { TextFinding } from '../text/text-reader.js';
import type { LibsvmRows } from './lines.js';

export interface LibsvmOptions extends TextOptions {
  /** The index of a vector's first value in the files. The default is 0 if that index occurs, and otherwise 1. */
  indexBase?: 0 | 1;
  /** The default is just large enough for the highest index. */
  vectorSize?: number;
}

export interface LibsvmLayout {
  /** scikit-learn may say so in a comment at the top. */
  statedBase?: 0 | 1;
}

export interface LibsvmFacts {
  rows: number;
  /** How many rows have each. */
  noLabel: number;
  severalLabels: number;
  qid: number;
  comment: number;
  hasFloatLabels: boolean;
  /** The first line with the index 0, and that of the highest index, which is -1 where there is none. */
  zeroLine?: number;
  highest: number;
  highestLine: number;
}

/** How every part is read. */
export interface LibsvmColumns {
  base: number;
  size: number;
  label?: { dtype: 'int64' | 'float64'; isList: boolean };
  hasQid: boolean;
  hasComment: boolean;
}

type Finding = TextFinding<LibsvmLayout, LibsvmFacts>;

export function emptyFacts(): LibsvmFacts {
  return {
    rows: 0,
    noLabel: 0,
    severalLabels: 0,
    qid: 0,
    comment: 0,
    hasFloatLabels: false,
    highest: -1,
    highestLine: 0,
  };
}

export function observeRows(facts: LibsvmFacts, rows: LibsvmRows, lines: Float64Array): void {
  const { labelLists, indexLists, faults } = rows;
  const { doubles: indices } = rows.indices;
  for (let row = 0; row < indexLists.length; row++) {
    if (faults.has(row)) continue;
    const labels = labelLists.offsets[row + 1] - labelLists.offsets[row];
    facts.rows++;
    facts.noLabel += Number(labels === 0);
    facts.severalLabels += Number(labels > 1);
    for (let at = indexLists.offsets[row]; at < indexLists.offsets[row + 1]; at++) {
      if (indices[at] === 0) facts.zeroLine ??= lines[row];
      if (indices[at] > facts.highest) [facts.highest, facts.highestLine] = [indices[at], lines[row]];
    }
  }
  const present = ({ valid, length }: Column): number => (valid ? countOnes(valid) : length);
  facts.qid += present(rows.qids.view());
  facts.comment += present(rows.comments.view());
  facts.hasFloatLabels = rows.hasFloatLabels;
}

export function settleLibsvm(
  findings: Finding[],
  options: LibsvmOptions,
  { warn }: PlanContext,
): Settlement<LibsvmColumns> {
  const total = (name: 'rows' | 'noLabel' | 'severalLabels' | 'qid' | 'comment'): number =>
    sum(findings.map(({ content }) => content[name]));
  const base = settleBase(findings, options, warn);
  const size = settleSize(findings, options, base);
  const [rows, noLabel] = [total('rows'), total('noLabel')];
  const dtype = findings.some(({ content }) => content.hasFloatLabels) ? 'float64' : 'int64';
  const isList = total('severalLabels') + noLabel > 0;
  const label: LibsvmColumns['label'] = noLabel < rows ? { dtype, isList } : undefined;
  if (label && noLabel > 0 && total('severalLabels') === 0)
    warn(`"label" is a list, since it is left out on ${plural(noLabel, 'line')}`);

  const sometimes = (name: 'qid' | 'comment', schema: Schema): Field[] =>
    total(name) === 0 ? [] : [[name, total(name) < rows ? optionalOf(schema) : schema]];
  const labelFields: Field[] = label ? [['label', isList ? sequenceOf(tensorOf(dtype)) : tensorOf(dtype)]] : [];
  return {
    shared: { base, size, label, hasQid: total('qid') > 0, hasComment: total('comment') > 0 },
    features: dictOf([
      ...labelFields,
      ...sometimes('qid', tensorOf('int64')),
      ['features', { kind: 'sparse', dtype: 'float64', size }],
      ...sometimes('comment', tensorOf('text')),
    ]),
    supervisedKeys: label && ['features', 'label'],
  };
}

function settleBase(findings: readonly Finding[], { indexBase }: LibsvmOptions, warn: PlanContext['warn']): number {
  checkChoice('--index_base', indexBase?.toString(), ['0', '1']);
  const withZero = findings.find(({ content }) => content.zeroLine !== undefined);
  if (indexBase !== undefined && !(withZero && Number(indexBase) === 1)) return Number(indexBase);
  if (indexBase !== undefined) {
    throw new TfshardError(
      `${placeOf(withZero!, withZero!.content.zeroLine!)}: the index 0 occurs, but --index_base is 1`,
      {
        hint: 'Give --index_base 0.',
      },
    );
  }
  const stating = findings.find(({ layout }) => layout.statedBase !== undefined);
  const base = withZero ? 0 : (stating?.layout.statedBase ?? 1);
  const reason = withZero ? 'the index 0 occurs' : stating ? `${stating.label} says so` : 'the index 0 does not occur';
  warn(`the files' indices are taken as ${base ? 'one' : 'zero'}-based, since ${reason}; --index_base overrides that`);
  return base;
}

function settleSize(findings: readonly Finding[], { vectorSize }: LibsvmOptions, base: number): number {
  const widest = findings.reduce((best, finding) => (finding.content.highest > best.content.highest ? finding : best));
  const { highest, highestLine } = widest.content;
  const needed = Math.max(1, highest + 1 - base);
  if (vectorSize === undefined) return needed;
  if (checkCount('--vector_size', vectorSize)! >= needed) return vectorSize;
  throw new TfshardError(`${placeOf(widest, highestLine)}: the index ${highest} is outside a vector of ${vectorSize}`, {
    hint: `Give a --vector_size of at least ${formatCount(needed)}.`,
  });
}

function placeOf({ label, lineShift }: Finding, line: number): string {
  return `${label}:${line + lineShift}`;
}
