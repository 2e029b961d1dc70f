import { leavesOf } from '../../features/schema.js';
import type { DatasetInfo, KeyTree } from './info.js';

/** The features that keys name. Those of a dict come in the dataset's order, since an object puts a name such as "2020" first. */
export function featuresInKeys(keys: KeyTree | undefined, { features }: Pick<DatasetInfo, 'features'>): string[] {
  const paths = leavesOf(features).map(([path]) => path);
  const within = (tree: KeyTree): string[] => {
    if (typeof tree === 'string')
      return paths.includes(tree) ? [tree] : paths.filter((path) => path.startsWith(`${tree}/`));
    const named = Object.values(tree).flatMap(within);
    return Array.isArray(tree) ? named : paths.filter((path) => named.includes(path));
  };
  return within(keys ?? []);
}
