/** `--splits` and `--exclude`, whose globs are taken from the input's folder or from the working directory. */
import type Picomatch from 'picomatch';
import { checkSplitName } from '../../../../datasets/names.js';
import type { InputFile } from '../../../../sources/files/listing.js';
import { absolutePath, displayPath } from '../../../../storage/paths.js';
import { UsageError } from '../../../../support/errors.js';
import { requireDependency } from '../../../../support/installation.js';
import { listOf, show } from '../../../../support/text.js';
import type { FileOptions } from '../../file-options.js';
import type { FilesBySplit, Notes } from '../description.js';
import { outerFolderOf } from '../names.js';

export function withoutExcluded(files: readonly InputFile[], globs: readonly string[], notes: Notes): InputFile[] {
  const excluded = new Set(globs.flatMap((glob) => filesMatching(files, glob, '--exclude')));
  return notes.keep(files, (file) => !excluded.has(file), 'excluded');
}

export function matchSplits(
  files: readonly InputFile[],
  patterns: NonNullable<FileOptions['splits']>,
  notes: Notes,
): FilesBySplit {
  const owners = new Map<InputFile, string>();
  for (const [split, globs] of Object.entries(patterns)) {
    for (const file of [globs].flat().flatMap((glob) => filesMatching(files, glob, '--splits'))) {
      if ((owners.get(file) ?? split) !== split)
        throw new UsageError(`--splits puts ${displayPath(file.path)} in both ${owners.get(file)} and ${split}`);
      owners.set(file, checkSplitName(split));
    }
  }
  const kept = notes.keep(files, (file) => owners.has(file), 'not matched by --splits');
  return new Map(Object.keys(patterns).map((split) => [split, kept.filter((file) => owners.get(file) === split)]));
}

/** A folder that all the globs spell out is the split's own, and no class. */
export function withoutFixedFolders(files: readonly InputFile[], globs: readonly string[]): InputFile[] {
  const fixed = globs.map((glob) => library().scan(glob).base.split('/'));
  let names = files.map(({ name }) => name);
  for (;;) {
    const folder = outerFolderOf(names[0]);
    const isFixed = folder !== undefined && fixed.every((parts) => parts.includes(folder));
    if (!isFixed || !names.every((name) => outerFolderOf(name) === folder)) break;
    names = names.map((name) => name.slice(folder.length + 1));
  }
  return files.map((file, index) => ({ ...file, name: names[index] }));
}

const library = (): typeof Picomatch => requireDependency('picomatch') as typeof Picomatch;

/** A folder stands for all that is in it. */
function filesMatching(files: readonly InputFile[], glob: string, flag: string): InputFile[] {
  if (typeof glob !== 'string' || glob === '') throw new UsageError(`${flag} takes globs, not ${show(glob)}`);
  const matcher = (pattern: string): ((path: string) => boolean) => {
    const bare = pattern.replace(/^\.\/|\/+$/g, '');
    const isMatch = library()([bare, `${bare}/**`], { dot: true });
    return (path) => path === bare || path.startsWith(`${bare}/`) || isMatch(path);
  };
  const [byName, byPath] = [matcher(glob), matcher(absolutePath(glob))];
  for (const matches of [
    ({ name }: InputFile) => byName(name),
    ({ path }: InputFile) => byName(displayPath(path)) || byPath(path),
  ]) {
    const found = files.filter(matches);
    if (found.length > 0) return found;
  }
  throw new UsageError(`no file matches ${show(glob)} in ${flag}`, {
    hint: `The files are ${listOf(files.map(({ name }) => name))}.`,
  });
}
