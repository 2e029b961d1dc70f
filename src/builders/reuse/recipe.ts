/** All that decides a build's files, as `tfshard.json` keeps it. Each entry is text, and any may be absent from an older dataset. */

import { relative } from 'node:path';
import type { OutsideRead } from '../../runners/modules/outside-reads.js';
import { isInside, parentPath } from '../../storage/paths.js';
import { digestOf } from '../../support/digest.js';
import { compareText } from '../../support/text.js';
import type { BuildInputs, OpenSources } from './build-inputs.js';
import { FILE_EFFECTS } from '../from-files/file-options.js';
import { resolveConfig } from '../job.js';
import { decidingSettings } from '../options.js';
import type { Variant } from '../targets.js';
import type { VariantBuild } from '../variant-build.js';

export type Recipe = {
  /** Digests of the module's code, of a custom config with the file options, and of the sources' content. */
  code: string;
  options: string;
  inputs: string;
  /** JSON: every setting that can change the files, by name. Those that hold users' text are digests. */
  settings?: string;
  /** Digests of the built datasets among the sources, and of what `download` gave. */
  datasets?: string;
  downloads?: string;
  /** JSON: the `OutsideRead`s of the builder's code, and the manual folder if any of them lies in it. */
  reads?: string;
  manualDir?: string;
  /** In place of `reads` in older datasets: JSON of the opened files' paths, and a digest of them. */
  openedFiles?: string;
  opened?: string;
};

export function definitionOf({
  variant,
  settings,
}: VariantBuild): Required<Pick<Recipe, 'code' | 'options' | 'settings'>> {
  const { codeDigest, ref, config, builder } = variant;
  // A config's name is part of the version's path, and a custom one is in `options`.
  const deciding = Object.entries({ ...decidingSettings(settings), config: undefined }).filter(
    ([name]) => ref.kind === 'files' || !(name in FILE_EFFECTS),
  );
  const brief = deciding.map(([name, value]) => [name, typeof value === 'object' ? digestOf(value) : value]);
  const fields =
    ref.kind === 'object'
      ? [
          [
            'builder',
            digestOf([
              resolveConfig(builder, config),
              builder.disableShuffling,
              builder.supervisedKeys,
              typeof builder.features === 'function' && builder.features.toString(),
            ]),
          ],
        ]
      : [];
  return {
    code: codeDigest,
    options: digestOf([typeof config === 'object' ? config : null, ref.kind === 'files' ? ref.spec.options : null]),
    settings: JSON.stringify(Object.fromEntries([...brief, ...fields])),
  };
}

export async function recipeOf(
  build: VariantBuild,
  { feeds, downloads }: OpenSources,
  inputs: BuildInputs,
): Promise<Recipe> {
  const marks: unknown[] = [];
  for (const { split, source } of feeds) marks.push([split, await source.origin.fingerprint(build.scope)]);
  return {
    ...definitionOf(build),
    inputs: digestOf(marks),
    datasets: inputs.datasets,
    downloads: digestOf([...downloads.hashes].sort(compareText)),
  };
}

export function withReads(recipe: Recipe, reads: readonly OutsideRead[], build: VariantBuild): Recipe {
  if (reads.length === 0) return recipe;
  const manualDir = manualDirOf(build);
  const usesManualDir = reads.some(
    ([kind, name]) => kind !== 'variable' && kind !== 'package' && isInside(manualDir, name),
  );
  return { ...recipe, reads: JSON.stringify(reads), ...(usesManualDir && { manualDir }) };
}

export function manualDirOf({ variant, manualDir }: VariantBuild): string {
  return relative(moduleFolderOf(variant), manualDir);
}

export function moduleFolderOf({ ref }: Variant): string {
  return ref.kind === 'module' ? parentPath(ref.module.source) : process.cwd();
}
