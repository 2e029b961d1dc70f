// The features whose class names TFDS keeps in files of their own.

import { kindOf } from './kinds/registry.js';
import type { Schema } from './schema.js';

export interface LabelledFeature {
  schema: Schema;
  path: string;
  /** Where TFDS looks for the names. */
  file: string;
  names?: readonly string[];
}

export function labelledFeatures(features: Schema): LabelledFeature[] {
  const found: LabelledFeature[] = [];
  withClassNames(features, (labelled) => void found.push(labelled));
  return found;
}

/** A copy in which each labelled feature has the names that `namesFor` gives it, or else its own. */
export function withClassNames<Root extends Schema>(
  features: Root,
  namesFor: (labelled: LabelledFeature) => readonly string[] | undefined,
): Root {
  const visit = (schema: Schema, trail: readonly string[]): Schema => {
    if (schema.kind === 'dict')
      return { ...schema, fields: schema.fields.map(([name, field]) => [name, visit(field, [...trail, name])]) };
    const kind = kindOf(schema);
    if (!kind?.withClassNames) return 'inner' in schema ? { ...schema, inner: visit(schema.inner, trail) } : schema;
    const names = namesFor({ schema, path: trail.join('/'), file: fileAt(trail), names: kind.classNames?.(schema) });
    return names ? kind.withClassNames(schema, names) : schema;
  };
  return visit(features, []) as Root;
}

/** A feature that is the whole row has no name, for which Python writes `None`. */
function fileAt(trail: readonly string[]): string {
  return `${trail.map((name) => name.replaceAll('/', '.')).join('-') || 'None'}.labels.txt`;
}
