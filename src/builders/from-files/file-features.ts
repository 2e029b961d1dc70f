/** What `--types` and `--label` do to the features that were inferred from data files. */
import type { Dtype } from '../../columns/dtypes.js';
import { namedLabel } from '../../features/kinds/class-label.js';
import { dictOf, type Field, isScalar, optionalOf, withoutOptional } from '../../features/schema.js';
import { checkTypes } from '../../sources/csv/types.js';
import type { PlanContext } from '../../sources/origin.js';
import { surveyParts } from '../../sources/survey.js';
import { locate, UsageError } from '../../support/errors.js';
import { ownField } from '../../support/objects.js';
import { compareText, listOf, show } from '../../support/text.js';
import type { Job } from '../job.js';
import type { Plan } from '../plan.js';
import type { FileOptions } from './files-builder.js';
import { labelTask } from './label-task.js';
import { withDtype } from './retyping.js';

export async function applyFileOptions(
  plan: Plan,
  { types = {}, label }: FileOptions,
  job: Job,
  context: PlanContext,
): Promise<Plan> {
  const names = plan.features.fields.map(([name]) => name);
  checkTypes(types, names);
  const fields = plan.features.fields.map(([name, schema]): Field => [
    name,
    withDtype(schema, ownField(types, name) as Dtype | undefined, name),
  ]);
  if (label === undefined) return { ...plan, features: dictOf(fields) };

  const index = names.indexOf(label);
  if (index < 0)
    throw new UsageError(`--label ${show(label)} is not a column`, { hint: `The columns are ${listOf(names)}.` });
  const [, schema] = fields[index];
  const value = withoutOptional(schema);
  if (isScalar(value) && value.dtype === 'text') {
    const found: string[][] = [];
    for (const [feed, { parts, shared }] of plan.feeds.entries())
      found.push(
        ...(await surveyParts(parts, (specs) => labelTask({ job, feed, shared, label, parts: specs }), context)),
      );
    try {
      const classes = namedLabel([...new Set(found.flat())].sort(compareText));
      fields[index] = [label, schema.kind === 'optional' ? optionalOf(classes) : classes];
    } catch (error) {
      throw locate(error, `--label ${show(label)}`);
    }
  }
  const inputs = names.filter((name) => name !== label);
  const supervisedKeys =
    inputs.length === 0
      ? undefined
      : [inputs.length === 1 ? inputs[0] : Object.fromEntries(inputs.map((name) => [name, name])), label];
  return {
    ...plan,
    features: dictOf(fields),
    supervisedKeys: plan.supervisedKeys?.[1] === label ? plan.supervisedKeys : supervisedKeys,
  };
}
