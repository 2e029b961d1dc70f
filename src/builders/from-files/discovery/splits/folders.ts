/** Finds the folders that are splits. A class that happens to be called `train` is not one. */
import type { InputFile } from '../../../../sources/files/listing.js';
import { namesMask } from '../../../../sources/samples/roles.js';
import { UsageError } from '../../../../support/errors.js';
import { groupBy } from '../../../../support/objects.js';
import { listOf } from '../../../../support/text.js';
import { outerFolderOf, type SplitWord, splitWordIn, tellingWords } from '../names.js';

export const SPLITS_HINT = `Say which files make which split, as in --splits 'train=train/**,test=test/**'.`;

export interface Placement extends SplitWord {
  /** The folder or file that says so. */
  source: string;
  /** The file's name within its split. */
  name: string;
}

interface Folder {
  name: string;
  files: InputFile[];
  word?: SplitWord;
  hasFolders: boolean;
}

/** More folders than this that name no split are classes, and so are their neighbours. */
const MAX_OTHER_FOLDERS = 2;

/** `hasClasses` is set where each file is a row, and so a folder may be its class. */
export function placeByFolders(files: readonly InputFile[], hasClasses: boolean): Map<InputFile, Placement> {
  const placements = new Map<InputFile, Placement>();
  const visit = (inside: readonly InputFile[], parent: string): void => {
    const folders = foldersIn(inside, parent);
    const worded = folders.filter(({ word }) => word);
    if (worded.length === 0 || !(hasClasses ? areSplitsOfClasses(folders) : areSplitsOfTables(folders))) {
      for (const { name, files: own } of folders) visit(own, `${parent}${name}/`);
      return;
    }
    for (const sisters of groupBy(worded, ({ word }) => word!.split).values()) {
      for (const folder of sisters) {
        const source = `${parent}${folder.name}/`;
        const left = parent + standInFor(folder, sisters, hasClasses);
        for (const file of folder.files)
          placements.set(file, { ...folder.word!, source, name: left + file.name.slice(source.length) });
      }
    }
  };
  visit(files, '');
  return placements;
}

function foldersIn(files: readonly InputFile[], parent: string): Folder[] {
  return [...groupBy(files, ({ name }) => outerFolderOf(name.slice(parent.length)))].flatMap(([name, own]) =>
    name === undefined
      ? []
      : {
          name,
          files: own,
          // A folder such as split=train is a column.
          word: name.includes('=') ? undefined : splitWordIn(name),
          hasFolders: own.some((file) => file.name.includes('/', parent.length + name.length + 1)),
        },
  );
}

const splitsAmong = (folders: readonly Folder[]): number =>
  new Set(folders.flatMap(({ word }) => word?.split ?? [])).size;

const restOf = ({ word }: Folder): string => tellingWords(word!.rest).join(' ');

/** One folder such as `test_data` may wrap a whole dataset, and files named as splits may lie in it. */
function areSplitsOfTables(folders: readonly Folder[]): boolean {
  return splitsAmong(folders) > 1 || folders.some(({ word }) => word?.rest.length === 0);
}

function areSplitsOfClasses(folders: readonly Folder[]): boolean {
  const worded = folders.filter(({ word }) => word);
  const others = folders.length - worded.length;
  const holdClasses = worded.every(({ hasFolders }) => hasFolders);
  if (splitsAmong(worded) === 1) {
    if (worded.length > 1 || worded[0].word!.rest.length > 0) return false;
    const areAlike = folders.every(({ hasFolders }) => hasFolders === holdClasses);
    return others === 0 || (holdClasses && (others === 1 || !areAlike));
  }
  const bySplit = [...groupBy(worded, ({ word }) => word!.split).values()];
  const shareWords = bySplit.every((own) => own.some((folder) => bySplit[0].map(restOf).includes(restOf(folder))));
  if (shareWords || holdClasses) return others <= MAX_OTHER_FOLDERS || holdClasses;
  if (others > 0) return false;
  throw new UsageError(`the folders ${listOf(worded.map(({ name }) => name))} could be splits or classes`, {
    hint: `${SPLITS_HINT} For classes, give --splits 'train=**'.`,
  });
}

/** What is left of a split's folder in its files' names. `train_images` or `train`, beside `train_masks`, leaves `images`. */
function standInFor(folder: Folder, sisters: readonly Folder[], hasClasses: boolean): string {
  if (sisters.length === 1) return '';
  if (!hasClasses) return `${folder.name}/`;
  const ownRest = ({ word }: Folder): string => word!.rest.join('_').replace(/^annot$/, 'annotations');
  const areMasks = sisters.map(ownRest).every((rest) => rest === '' || namesMask(rest));
  const standIn = (sister: Folder): string => ownRest(sister) || (areMasks ? 'images' : '');
  const standIns = sisters.map(standIn);
  if (new Set(standIns).size === sisters.length && !standIns.includes('')) return `${standIn(folder)}/`;
  throw new UsageError(
    `the folders ${listOf(sisters.map(({ name }) => name))} would all be split ${folder.word!.split}`,
    {
      hint: SPLITS_HINT,
    },
  );
}
