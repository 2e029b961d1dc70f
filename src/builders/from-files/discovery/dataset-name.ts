import { basename, dirname } from 'node:path';
import type { InputFile } from '../../../sources/files/listing.js';
import { stemOf, USUAL_SPLITS } from './names.js';

/** From the file, or from the folder that all the inputs share. */
export function datasetNameOf(paths: readonly string[], { path, name }: InputFile): string {
  // By depth, since an archive's ending is in the path and not in the name.
  const root = name.split('/').reduce((inner) => dirname(inner), path);
  const own = paths.length === 1 && paths[0] === path ? stemOf(name) : stemOf(basename(root));
  const telling =
    [own, basename(root), basename(dirname(root))].find((candidate) => !USUAL_SPLITS.includes(candidate)) ?? '';
  const words = telling
    .normalize('NFKD')
    .replace(/\p{M}/gu, '')
    .toLowerCase()
    .replace(/[^a-z\d]+/g, '_')
    .replace(/^_|_$/g, '');
  if (/^[a-z]/.test(words)) return words;
  return words === '' ? 'dataset' : `dataset_${words}`;
}
