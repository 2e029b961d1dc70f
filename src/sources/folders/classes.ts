import { namedLabel } from '../../features/kinds/class-label.js';
import { optionalOf, type Schema } from '../../features/schema.js';
import { compareText, listOf, show } from '../../support/text.js';

/** The labels of each split. Null stands for files that lie in no subfolder. */
type LabelsBySplit = readonly (readonly (string | null)[])[];

/** The outermost folder. macOS stores accents decomposed, and a class must not depend on that. */
export function labelOf(name: string): string | null {
  return name.includes('/') ? name.slice(0, name.indexOf('/')).normalize() : null;
}

export function hasClasses(labels: LabelsBySplit): boolean {
  return labels.some((own) => own.some((label) => label !== null));
}

export function labelSchema(labels: LabelsBySplit, warn: (message: string) => void): Schema {
  const classes = labels.map((own) => own.filter((label) => label !== null));
  const schema = namedLabel([...new Set(classes.flat())].sort(compareText));
  warnOfClasses(classes, warn);
  return labels.some((own) => own.includes(null)) ? optionalOf(schema) : schema;
}

/** Warns of a single class, and of classes that only one split has. A split without labels does not count. */
export function warnOfClasses(classesBySplit: readonly (readonly string[])[], warn: (message: string) => void): void {
  const labelled = classesBySplit.filter((classes) => classes.length > 0);
  const splitCounts = new Map<string, number>();
  for (const classes of labelled)
    for (const name of new Set(classes)) splitCounts.set(name, (splitCounts.get(name) ?? 0) + 1);
  const names = [...splitCounts.keys()].sort(compareText);
  if (names.length === 1) warn(`there is only one class, ${show(names[0])}`);
  const lone = labelled.length > 1 ? names.filter((name) => splitCounts.get(name) === 1) : [];
  if (lone.length > 0) warn(`only one split has the ${lone.length === 1 ? 'class' : 'classes'} ${listOf(lone)}`);
}
