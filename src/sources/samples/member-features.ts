// Turns what was found in the members of samples into features.

import { featureNames } from '../../columns/column-names.js';
import { formatShape } from '../../columns/dtypes.js';
import { type Field, optionalOf, type Schema, tensorOf } from '../../features/schema.js';
import { locate, TfshardError } from '../../support/errors.js';
import { sum } from '../../support/numbers.js';
import { groupBy } from '../../support/objects.js';
import { formatCount, plural, show } from '../../support/text.js';
import { asReadingOptions, type ImageOptions } from '../folders/image-options.js';
import {
  audioSchema,
  joinImageFacts,
  maskSchema,
  type MediaFacts,
  mediaSchema,
  RATE_COLUMN,
  warnOfMixedRates,
} from '../folders/media-survey.js';
import type { PlanContext } from '../origin.js';
import type { TextOptions } from '../text/text-file.js';
import { settleJson } from './json-members.js';
import { addArray, type ArrayFacts, type ColumnFacts } from './member-survey.js';
import type { MemberRules } from './member-values.js';
import { namesInput, namesMask } from './roles.js';

export type MemberOptions = ImageOptions & TextOptions;

export interface MemberFindings {
  samples: number;
  columns: ColumnFacts[];
}

type Rule = MemberRules['columns'][number];

/** A column that some samples lack is optional. */
export function settleMembers(
  findings: readonly MemberFindings[],
  options: MemberOptions,
  context: PlanContext,
): { fields: Field[]; rules: MemberRules } {
  const samples = sum(findings.map((found) => found.samples));
  const columns = [
    ...groupBy(
      findings.flatMap((found) => found.columns),
      ({ name }) => name,
    ).values(),
  ];
  const settled = columns.map((facts) => {
    const [{ name }] = facts;
    const lacking = samples - sum(facts.map(({ count }) => count));
    if (lacking > 0)
      context.warn(
        `${show(name)} is optional, as it is missing from ${formatCount(lacking)} of ${plural(samples, 'sample')}`,
      );
    const fieldOf = (column: string, schema: Schema): Field => [column, lacking > 0 ? optionalOf(schema) : schema];
    try {
      const [schema, rule] = settleColumn(facts, columns, options, context);
      const rates = rule?.rateColumn === undefined ? [] : [fieldOf(rule.rateColumn, tensorOf('int64'))];
      return { fields: [fieldOf(name, schema), ...rates], rule: { name, ...rule } };
    } catch (error) {
      throw locate(error, `column ${show(name)}`);
    }
  });
  return {
    fields: settled.flatMap(({ fields }) => fields),
    rules: { encoding: options.encoding, columns: settled.map(({ rule }) => rule) },
  };
}

function settleColumn(
  facts: ColumnFacts[],
  columns: ColumnFacts[][],
  options: MemberOptions,
  context: PlanContext,
): [Schema, Omit<Rule, 'name'>?] {
  const { warn, textColumns } = context;
  const [{ name, kind }] = facts;
  const other = facts.find((found) => found.kind !== kind);
  if (other) throw new TfshardError(`its files are of the kind ${kind} in one split, and ${other.kind} in another`);
  switch (kind) {
    case 'image':
      return [imageSchema(facts, columns, options, warn)];
    case 'audio':
      return [audioSchema(mediaOf(facts), warn), { rateColumn: rateColumnOf(facts, columns, warn) }];
    case 'array':
      return [arraySchema(facts)];
    case 'number': {
      const isText = textColumns.includes(name) || facts.some(({ hasWords }) => hasWords);
      return [tensorOf(isText ? 'text' : 'int64'), { isText }];
    }
    case 'json': {
      const [schema, json] = settleJson(
        name,
        facts.map((found) => found.json!),
        context,
      );
      return [schema, { json }];
    }
    default:
      return [tensorOf(kind)];
  }
}

const mediaOf = (facts: readonly ColumnFacts[]): MediaFacts[] => facts.flatMap(({ media }) => media ?? []);

/** Where the sounds differ in their rate, each row says which it has. */
function rateColumnOf(facts: ColumnFacts[], columns: ColumnFacts[][], warn: PlanContext['warn']): string | undefined {
  const isAlone = !columns.some((column) => column !== facts && column[0].kind === 'audio');
  const wanted = isAlone ? RATE_COLUMN : `${facts[0].name}_${RATE_COLUMN}`;
  const column = featureNames([...columns.map(([{ name }]) => name), wanted]).at(-1)!;
  return warnOfMixedRates(mediaOf(facts), column, warn) ? column : undefined;
}

/** A mask is named as one, or is grey or has a palette where another image of the sample is in colour. */
function imageSchema(
  facts: ColumnFacts[],
  columns: ColumnFacts[][],
  options: MemberOptions,
  warn: PlanContext['warn'],
): Schema {
  const [[{ name }], media, reading] = [facts, mediaOf(facts), asReadingOptions(options)];
  const others = columns.filter((column) => column !== facts && column[0].kind === 'image');
  if (namesMask(name)) return maskSchema(media, reading);
  if (others.length === 0) return mediaSchema('image', media, reading);
  const { allNumbers, anyIndexed } = joinImageFacts(media);
  const isBesideColour = others.some((column) => !joinImageFacts(mediaOf(column)).allNumbers);
  const isAsked = options.palette === 'indexes' && allNumbers && anyIndexed;
  const isGuessed = options.palette !== 'colors' && allNumbers && isBesideColour && !namesInput(name);
  if (isGuessed && options.palette === undefined)
    warn(`${show(name)} is taken for a mask, whose numbers are kept; --image_palette colors makes it a picture`);
  if (isAsked || isGuessed) return maskSchema(media, reading);
  return mediaSchema('image', media, { ...reading, imagePalette: undefined });
}

function arraySchema(facts: readonly ColumnFacts[]): Schema {
  const arrays: ArrayFacts[] = [];
  for (const found of facts) for (const array of found.arrays) addArray(arrays, array);
  if (arrays.length < 2) return arrays.length === 0 ? tensorOf('bytes') : tensorOf(arrays[0].dtype, arrays[0].shape);
  const [first, second] = arrays.map(({ label, dtype, shape }) => `${label} is ${dtype}${formatShape(shape)}`);
  throw new TfshardError(`the arrays differ in their dtype or rank: ${first}, and ${second}`, {
    hint: 'Save them alike, or declare the feature in a builder.',
  });
}
