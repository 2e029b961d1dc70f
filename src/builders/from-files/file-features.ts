/** What `--types`, `--select`, `--drop` and `--label` do to the features that were inferred from data files. */
import type { SupervisedKeys } from '../../datasets/metadata/info.js';
import { feature } from '../../features/feature.js';
import { namedLabel } from '../../features/kinds/class-label.js';
import { describeSchema } from '../../features/kinds/registry.js';
import { dictOf, type Field, isScalar, optionalOf, type Schema, withoutOptional } from '../../features/schema.js';
import { warnOfClasses } from '../../sources/folders/classes.js';
import type { PlanContext } from '../../sources/origin.js';
import { surveyParts } from '../../sources/survey.js';
import { locate, UsageError } from '../../support/errors.js';
import { ownField } from '../../support/objects.js';
import { compareText, listOf, show } from '../../support/text.js';
import type { Job } from '../job.js';
import type { Plan } from '../plan.js';
import type { FileOptions } from './file-options.js';
import { type FilesSpec, MEDIA_TYPES } from './files-builder.js';
import { labelTask } from './label-task.js';
import { withDtype } from './retyping.js';

export async function applyFileOptions(plan: Plan, spec: FilesSpec, job: Job, context: PlanContext): Promise<Plan> {
  const { options, fileColumns = [] } = spec;
  const { types = {}, label, select, drop = [] } = options;
  const inferred = new Map(plan.features.fields);
  checkColumns(options, [...inferred.keys()]);
  const names = [...new Set(select ?? inferred.keys())].filter((name) => !drop.includes(name));
  if (names.length === 0) throw new UsageError('--drop leaves no column');
  const fields = new Map(
    names.map((name): Field => {
      const type = fileColumns.some(({ to }) => to === name)
        ? undefined
        : (ownField(types, name) as string | undefined);
      return [name, retyped(inferred.get(name)!, type, name, options)];
    }),
  );
  const isKept = (keys: SupervisedKeys[number]): boolean =>
    typeof keys === 'string'
      ? fields.has(keys)
      : Object.values<SupervisedKeys[number]>(keys as SupervisedKeys).every(isKept);
  const ownKeys = plan.supervisedKeys?.every(isKept) ? plan.supervisedKeys : undefined;
  if (label === undefined) return { ...plan, features: dictOf([...fields]), supervisedKeys: ownKeys };

  const schema = fields.get(label);
  if (!schema) throw new UsageError(`--label ${show(label)} is left out by --select or --drop`);
  const value = withoutOptional(schema);
  if (isScalar(value) && value.dtype === 'text') {
    const classes = await findClasses(label, plan, job, context);
    fields.set(label, schema.kind === 'optional' ? optionalOf(classes) : classes);
  }
  const media = fileColumns.map(({ to }) => to).filter((name) => name !== label && fields.has(name));
  const inputs = media.length > 0 ? media : names.filter((name) => name !== label && !holdsPaths(fields.get(name)!));
  const inputKeys = inputs.length === 1 ? inputs[0] : Object.fromEntries(inputs.map((name) => [name, name]));
  const supervisedKeys = inputs.length === 0 ? undefined : [inputKeys, label];
  return { ...plan, features: dictOf([...fields]), supervisedKeys: ownKeys?.[1] === label ? ownKeys : supervisedKeys };
}

function holdsPaths(schema: Schema): boolean {
  return (schema.pathsOf ?? withoutOptional(schema).pathsOf) !== undefined;
}

function checkColumns(
  { types = {}, label, select = [], drop = [], stratify, groupBy }: FileOptions,
  names: string[],
): void {
  const known = new Set(names);
  const hint = `The columns are ${listOf(names)}.`;
  const typed = Object.keys(types).find((name) => !known.has(name));
  if (typed !== undefined) throw new UsageError(`a type is given for ${show(typed)}, which is not a column`, { hint });
  for (const [flag, given] of Object.entries({ label, select, drop, stratify, group_by: groupBy })) {
    const unknown = [given ?? []].flat().find((name) => !known.has(name));
    if (unknown !== undefined) throw new UsageError(`--${flag} ${show(unknown)} is not a column`, { hint });
  }
}

/** A column of bytes may hold whole images or sounds. */
function retyped(schema: Schema, type: string | undefined, name: string, options: FileOptions): Schema {
  if (type === undefined || !MEDIA_TYPES.includes(type)) return withDtype(schema, type, name);
  if ('inner' in schema) return { ...schema, inner: retyped(schema.inner, type, name, options) };
  if (schema.kind === type) return schema;
  if (isScalar(schema) && schema.dtype === 'bytes' && type !== 'file')
    return type === 'image' ? feature.image({ shape: [null, null, 3] }) : feature.audio();
  throw new UsageError(`--types ${name}=${type} needs paths or bytes, and the column is ${describeSchema(schema)}`);
}

async function findClasses(label: string, { feeds }: Plan, job: Job, context: PlanContext): Promise<Schema> {
  const bySplit: string[][] = [];
  for (const [feed, { parts, shared }] of feeds.entries())
    bySplit.push(
      (await surveyParts(parts, (specs) => labelTask({ job, feed, shared, label, parts: specs }), context)).flat(),
    );
  try {
    const classes = namedLabel([...new Set(bySplit.flat())].sort(compareText));
    warnOfClasses(bySplit, context.warn);
    return classes;
  } catch (error) {
    throw locate(error, `--label ${show(label)}`);
  }
}
