import type { KeyTree, SupervisedKeys } from '../datasets/metadata/info.js';
import { labelFiles } from '../datasets/metadata/write-info.js';
import { layoutOf } from '../features/example/layout.js';
import { toDictSchema } from '../features/feature.js';
import { describeSchema } from '../features/kinds/registry.js';
import type { DictSchema } from '../features/schema.js';
import type { Origin, Part, PlanContext } from '../sources/origin.js';
import { NO_ROWS_HINT } from '../sources/text/text-reader.js';
import { displayPath } from '../storage/paths.js';
import { locate, TfshardError } from '../support/errors.js';
import { listOf, show } from '../support/text.js';
import type { Builder, BuilderConfig } from './define.js';
import type { Feed } from './job.js';

/** A build's work as plain data. */
export interface Plan {
  feeds: { parts: Part[]; shared: unknown }[];
  features: DictSchema;
  supervisedKeys?: SupervisedKeys;
}

export function declaredFeatures(
  { name, features }: Builder,
  config: BuilderConfig | undefined,
  manualDir: string,
): DictSchema | undefined {
  try {
    return features === undefined
      ? undefined
      : toDictSchema(typeof features === 'function' ? features({ config: config!, manualDir }) : features);
  } catch (error) {
    throw locate(error, `in the features of ${name}`);
  }
}

export async function planFeeds(
  builder: Builder,
  declared: DictSchema | undefined,
  feeds: readonly Feed[],
  context: PlanContext,
): Promise<Plan> {
  const cuts: { parts: Part[]; survey: unknown }[] = [];
  for (const { split, source } of feeds) {
    const cut = await source.origin.plan(context);
    if (cut.parts.length === 0) throw await noRows(split, source.origin, context);
    cuts.push(cut);
  }
  // Inferred features must fit every split, so sources of one kind then pool what they found.
  const settlements = feeds.map(({ source: { origin } }, own) =>
    origin.settle(
      cuts
        .filter((_, index) => index === own || (!declared && feeds[index].source.origin.kind === origin.kind))
        .map(({ survey }) => survey),
      context,
    ),
  );
  const features =
    declared ??
    agreedFeatures(
      feeds,
      settlements.map((settlement, index) => feeds[index].source.featuresFrom(settlement.features)),
    );
  const keepsColumns = !declared && !feeds[0].source.isPacked;
  const supervisedKeys = builder.supervisedKeys ?? (keepsColumns ? settlements[0].supervisedKeys : undefined);
  checkFeatures(features, supervisedKeys);
  return {
    feeds: cuts.map(({ parts }, index) => ({ parts, shared: settlements[index].shared })),
    features,
    supervisedKeys,
  };
}

async function noRows(split: string | undefined, origin: Origin, context: PlanContext): Promise<TfshardError> {
  const files = ((await origin.inputs?.(context)) ?? []).filter(({ isDataset }) => !isDataset);
  if (files.length === 0) return emptySplit(split);
  const names = files.length === 1 ? displayPath(files[0].path) : listOf(files.map(({ path }) => displayPath(path)));
  return new TfshardError(`there are no rows in ${names}`, { hint: NO_ROWS_HINT });
}

export function emptySplit(split: string | undefined, rejected = 0): TfshardError {
  return new TfshardError(
    `${split === undefined ? 'the partitioned source' : `split ${show(split)}`} is empty${rejected > 0 ? ' once its bad rows are skipped' : ''}`,
    {
      hint:
        rejected > 0
          ? 'Build without --on_error skip to see the first of them.'
          : 'TFDS cannot load a split with no rows. Check its input and filters, or leave it out.',
    },
  );
}

export function checkFeatures(features: DictSchema, supervisedKeys: SupervisedKeys | undefined): void {
  if (features.fields.length === 0) throw new TfshardError('the rows have no columns');
  layoutOf(features, 'tfds');
  labelFiles(features);
  const names = features.fields.map(([name]) => name);
  const known = new Set<unknown>(names);
  const visit = (keys: KeyTree): void => {
    if (typeof keys === 'object' && keys !== null)
      Object.values<KeyTree>(keys as Record<string, KeyTree>).forEach(visit);
    else if (!known.has(keys))
      throw new TfshardError(`supervisedKeys names ${show(keys)}, which is not a feature`, {
        hint: `The features are ${listOf(names)}.`,
      });
  };
  visit(supervisedKeys ?? []);
}

function agreedFeatures(feeds: readonly Feed[], found: readonly (DictSchema | undefined)[]): DictSchema {
  const hint = 'Declare features in the builder.';
  const unknown = found.indexOf(undefined);
  if (unknown >= 0)
    throw new TfshardError(`source.${feeds[unknown].source.origin.kind} does not know the features of its rows`, {
      hint,
    });
  const descriptions = [...new Set(found.map((features) => describeSchema(features!)))];
  if (descriptions.length > 1)
    throw new TfshardError(`the sources disagree on the features: ${descriptions.join(' against ')}`, { hint });
  return found[0]!;
}
