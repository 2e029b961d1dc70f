/** Images or sounds that come with something else: a table that names them, side files, or a folder of partners. */
import { extensionOf, type InputFile } from '../../../../sources/files/listing.js';
import type { InputFormat } from '../../../../sources/registry.js';
import { sampleLayoutOf } from '../../../../sources/samples/layout.js';
import { UsageError } from '../../../../support/errors.js';
import { listOf } from '../../../../support/text.js';
import { classesOf } from '../classes.js';
import { type FilesBySplit, type Layout, Notes } from '../description.js';
import { type FilesByKind, isDocumentation, kindByName, leaveOutOthers } from '../kinds.js';
import { baseNameOf, folderOf } from '../names.js';
import { refuseYolo } from '../refusals.js';
import { checkStemsDiffer, type Search, splitsOf } from '../search.js';
import { findSideTables, isMetadata, isTable, joinSideTables } from './side-tables.js';

/** `commonest` is the kind that wins if this finds nothing. */
export async function findJoinedMedia(
  files: readonly InputFile[],
  groups: FilesByKind,
  commonest: InputFormat,
  search: Search,
  notes: Notes,
): Promise<Layout | undefined> {
  const [images = [], sounds = []] = [groups.get('images'), groups.get('audio')];
  const [kind, main] = images.length >= sounds.length ? (['images', images] as const) : (['audio', sounds] as const);
  if (main.length === 0) return undefined;
  const isMain = new Set(main);
  const others = files.filter((file) => !isMain.has(file) && !isDocumentation(file));
  const partners = partnersAmong(others, main);
  if (kind === 'images') await refuseYolo(partners);

  const alone = trySplits(main, kind, search);
  const media = {
    type: kind === 'images' ? 'image' : 'audio',
    files: main,
    haveClasses: ((alone && classesOf(alone)) ?? []).length > 1,
  } as const;
  const isPartner = new Set(partners);
  const tables = others.filter((file) => isMetadata(file) || (commonest === kind && !isPartner.has(file)));
  // Where --types says which column names the files, the table is the input, and needs no guess.
  const isTold = Object.values(search.options.types ?? {}).includes(media.type);
  const told = isTold ? others.filter((file) => isTable(file) && !isPartner.has(file)) : [];
  if (told.length > 0) {
    const tableKind = kindByName(told[0].path)!;
    const own = told.filter(({ path }) => kindByName(path) === tableKind);
    leaveOutOthers(files, [...own, ...main], search, notes);
    return { kind: tableKind, splits: splitsOf(own, tableKind, search, notes) };
  }
  const side = await findSideTables(tables, media, search);
  if (side) {
    const own = side.tables.map(({ table }) => table);
    leaveOutOthers(files, [...own, ...main], search, notes);
    const mediaSplits = alone ?? new Map([['train', main]]);
    const tableSplits =
      search.matched && own.length === 1 ? new Map([['train', own]]) : splitsOf(own, side.kind, search, notes);
    const { splits, ...joined } = await joinSideTables(side, tableSplits, mediaSplits, notes);
    return { kind: side.kind, splits, joined };
  }

  const members = files.filter((file) => isMain.has(file) || isPartner.has(file));
  const splits = partners.length > 0 ? trySplits(members, 'samples', search) : alone;
  const [largest = []] = [...(splits?.values() ?? [])].sort((a, b) => b.length - a.length);
  const layout = sampleLayoutOf([...new Set(largest.map(({ name }) => name))]);
  // A logo that shares its name with one table of many makes no samples.
  if (!layout?.isClear || members.length < groups.get(commonest)!.length) return undefined;
  if (search.joins) checkStemsDiffer(largest);
  leaveOutOthers(files, members, search, notes);
  const parts = layout.columns.map(({ from }) => from);
  notes.guess(`files with one stem in ${listOf(parts)} make a row`, `--input_format ${kind}`);
  return { kind: 'samples', splits: splitsOf(members, 'samples', search, notes) };
}

/** Files with the stem of a medium, and their neighbours of the same kind, whose medium may be missing. */
function partnersAmong(others: readonly InputFile[], main: readonly InputFile[]): InputFile[] {
  if (others.length === 0) return [];
  const shortStemOf = ({ name }: InputFile): string => baseNameOf(name).replace(/\.[^.]*$/, '');
  const stems = new Set(main.map(shortStemOf));
  const matches = (file: InputFile): boolean =>
    stems.has(shortStemOf(file)) || stems.has(shortStemOf(file).replace(/[._-][a-z]\w*$/i, ''));
  const groupOf = ({ name }: InputFile): string => folderOf(name) + extensionOf(name);
  const groups = new Set(others.filter(matches).map(groupOf));
  return others.filter((file) => groups.has(groupOf(file)) && !isMetadata(file));
}

/** Says nothing, since the files may yet be read in another way. */
function trySplits(files: readonly InputFile[], kind: InputFormat, search: Search): FilesBySplit | undefined {
  try {
    return splitsOf(files, kind, search, new Notes(() => {}));
  } catch (error) {
    if (error instanceof UsageError) return undefined;
    throw error;
  }
}
