/** Which files make which split, judged by the words in their paths. */
import { type InputFile, withoutCompression } from '../../../../sources/files/listing.js';
import { UsageError } from '../../../../support/errors.js';
import { groupBy } from '../../../../support/objects.js';
import { listOf, show } from '../../../../support/text.js';
import type { FilesBySplit, Notes } from '../description.js';
import { placeByFolders, type Placement, SPLITS_HINT } from './folders.js';
import { hubSplitsOf } from './hub.js';
import { folderOf, libsvmSplitWordOf, splitWordIn, splitWordOfFile, stemOf, USUAL_SPLITS, wordsOf } from '../names.js';

interface SplitRules {
  /** Each file is a row, and its folder may be its class. */
  hasClasses: boolean;
  isLibsvm: boolean;
  isNamed: (file: InputFile) => boolean;
  joins: boolean;
}

type Placements = Map<InputFile, Placement>;

export function findSplits(files: readonly InputFile[], rules: SplitRules, notes: Notes): FilesBySplit {
  const shards = !rules.joins && !rules.hasClasses && hubSplitsOf(files, notes);
  if (shards) return shards;
  const placements = place(files, rules);
  const renamed = (file: InputFile): InputFile => ({ ...file, name: placements.get(file)?.name ?? file.name });
  const bySplit = groupBy(files, (file) => placements.get(file)?.split);
  const found = USUAL_SPLITS.filter((split) => bySplit.has(split));
  const others = bySplit.get(undefined) ?? [];

  if (found.length === 0 || (found.length === 1 && !isSoleSplit(placements, others, rules))) {
    if (!rules.joins) reportUnusedWords(files, rules, notes);
    return new Map([['train', [...files]]]);
  }
  if (rules.joins && bySplit.size > 1) return new Map([['train', files.map(renamed)]]);
  if (others.some(rules.isNamed) || others.length * 2 > files.length || (others.length > 0 && !bySplit.has('train'))) {
    throw new UsageError(`some inputs are named as splits, but ${listOf(others.map(({ name }) => name))} not`, {
      hint: SPLITS_HINT,
    });
  }
  notes.leaveOut('in no split', others);
  return new Map(
    found.map((split) => {
      const own = withoutLookalikes(bySplit.get(split)!, placements, rules, notes);
      reportSplit(
        split,
        own.map((file) => placements.get(file)!),
        notes,
      );
      return [split, own.map(renamed)];
    }),
  );
}

/** A file's own name counts only where no folder names its split. */
function place(files: readonly InputFile[], { hasClasses, isLibsvm }: SplitRules): Placements {
  const placements = placeByFolders(files, hasClasses);
  if (hasClasses) return placements;
  const names = new Set(files.map(({ name }) => withoutCompression(name)));
  for (const file of files) {
    if (placements.has(file)) continue;
    const word = (isLibsvm && libsvmSplitWordOf(file.name, names)) || splitWordOfFile(file.name);
    if (word) placements.set(file, { ...word, source: file.name, name: file.name });
  }
  return placements;
}

/** `train/` or `train.csv`, at the top and spelt as the split is. */
function isSpeltOut({ split, source }: Placement): boolean {
  return source === `${split}/` || (!source.includes('/') && stemOf(source) === split);
}

/** With no second split to confirm it, a word counts only if it is spelt out, or names the folder of all classes. */
function isSoleSplit(placements: Placements, others: readonly InputFile[], { hasClasses }: SplitRules): boolean {
  return [...placements.values()].every(isSpeltOut) || (hasClasses && others.length === 0);
}

/** Beside `test.csv`, a file such as `test_labels.csv` is something else. */
function withoutLookalikes(files: InputFile[], placements: Placements, rules: SplitRules, notes: Notes): InputFile[] {
  const isBare = (file: InputFile): boolean => placements.get(file)!.rest.length === 0;
  if (rules.hasClasses || !files.some(isBare)) return files;
  return notes.keep(
    files,
    (file) => isBare(file) || rules.isNamed(file),
    'named like a split, beside the split itself',
  );
}

function reportSplit(split: string, placements: readonly Placement[], notes: Notes): void {
  const sourcesOf = (some: readonly Placement[]): string[] => [...new Set(some.map(({ source }) => source))];
  const byWord = [...groupBy(placements, ({ word }) => word).values()];
  if (byWord.length > 1) {
    throw new UsageError(`${listOf(byWord.map(([{ source }]) => source))} would all be split ${show(split)}`, {
      hint: SPLITS_HINT,
    });
  }
  const isPlain = placements.every(isSpeltOut);
  notes.guess(`split ${show(split)} is ${listOf(sourcesOf(placements))}`, '--splits', { isPlain });
}

/** Test rows that are trained on spoil an experiment, and nothing later shows it. */
function reportUnusedWords(files: readonly InputFile[], { hasClasses }: SplitRules, notes: Notes): void {
  const worded = files.flatMap((file) => {
    // A folder such as split=test is a column.
    const word = splitWordOfFile(file.name) ?? splitWordIn(/(?:^|\/)[^/=]+=([a-z]+)\//i.exec(file.name)?.[1] ?? '');
    return word ? [{ ...word, file }] : [];
  });
  const heldOut = worded.filter(({ split }) => split !== 'train');
  if (!hasClasses && heldOut.length === 0 && worded.length > 0 && worded.length < files.length) {
    const known = new Set(worded.map(({ file }) => file));
    const others = files.filter((file) => !known.has(file)).map(({ name }) => name);
    return notes.guess(`every file goes to split "train", even ${listOf(others)}`, '--splits');
  }
  const isPattern = hasClasses ? worded.length * 2 > files.length && heldOut.length < worded.length : true;
  if (heldOut.length === 0 || heldOut.length === files.length || !isPattern) return;
  const keyOf = (name: string, words: readonly string[]): string => folderOf(name) + words.join(' ');
  const plain = new Map(files.map(({ name }) => [keyOf(name, wordsOf(stemOf(name))), name]));
  for (const { file, rest } of hasClasses ? [] : heldOut) {
    const twin = plain.get(keyOf(file.name, rest));
    if (twin !== undefined && twin !== file.name)
      throw new UsageError(`${show(file.name)} seems to be held out from ${show(twin)}, which names no split`, {
        hint: SPLITS_HINT,
      });
  }
  notes.guess(`every file goes to split "train", even ${listOf(heldOut.map(({ file }) => file.name))}`, '--splits');
}
