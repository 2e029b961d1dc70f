/** The folders around files that are rows: wrappers, classes, and what strays among them. */
import type { InputFile } from '../../../sources/files/listing.js';
import { compareText, listOf } from '../../../support/text.js';
import type { FilesBySplit, Notes } from './description.js';
import { outerFolderOf, splitWordIn, tellingWords, wordsOf } from './names.js';

/** Takes off each folder that holds all of a split's files, unless it is their class. */
export function withoutWrappers(splits: FilesBySplit, inputName: string, notes: Notes): FilesBySplit {
  const result = new Map(splits);
  const wrappers = new Set<string>();
  for (let isChanged = true; isChanged;) {
    isChanged = false;
    const foldersBySplit = new Map([...result].map(([split, files]) => [split, outerFoldersOf(files)]));
    const classes = new Set([...foldersBySplit.values()].flatMap((folders) => (folders.size > 1 ? [...folders] : [])));
    for (const [split, files] of result) {
      const [folder, ...others] = foldersBySplit.get(split)!;
      if (folder === undefined || others.length > 0 || classes.has(folder)) continue;
      const inner = files.map((file) => ({ ...file, name: file.name.slice(folder.length + 1) }));
      const words = splitWordIn(folder)?.split === split ? [] : tellingWords(wordsOf(folder));
      const isNameless = /\p{L}/u.test(folder) && [inputName, ''].includes(words.join('_'));
      if (!isNameless && !inner.some(({ name }) => name.includes('/'))) continue;
      result.set(split, inner);
      wrappers.add(`${folder}/`);
      isChanged = true;
    }
  }
  if (wrappers.size > 0) notes.guess(`took ${listOf([...wrappers])} for a wrapper, and not a class`, '--keep_wrappers');
  return result;
}

/** Texts beside the folders of classes are lists and notes. Such pictures are more often rows with no label. */
export function withoutStrayTexts(splits: FilesBySplit, notes: Notes): FilesBySplit {
  return new Map(
    [...splits].map(([split, files]) => {
      const isInClass = ({ name }: InputFile): boolean => name.includes('/');
      const inClasses = files.filter(isInClass);
      const hasStrays = outerFoldersOf(inClasses).size > 1 && inClasses.length * 2 >= files.length;
      return [split, hasStrays ? notes.keep(files, isInClass, 'beside the folders of classes') : files];
    }),
  );
}

export function classesOf(splits: FilesBySplit): string[] | undefined {
  const folders = [...outerFoldersOf([...splits.values()].flat())].flatMap((name) => name?.normalize() ?? []);
  return folders.length > 0 ? [...new Set(folders)].sort(compareText) : undefined;
}

function outerFoldersOf(files: readonly InputFile[]): Set<string | undefined> {
  return new Set(files.map(({ name }) => outerFolderOf(name)));
}
