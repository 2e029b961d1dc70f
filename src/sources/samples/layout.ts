// Finds from names alone which files belong to one sample.

import { featureNames } from '../../columns/column-names.js';
import { type Group, groupFiles, keyOf, type Match, matcherOf, nameFile } from './groups.js';
import { isAboutDataset, isMedium, isUndecodedSound, type MemberKind } from './member-kinds.js';
import { columnNameOf, namesInput, namesTarget } from './roles.js';

export interface SampleColumn {
  name: string;
  /** The folder, or the ending of the names, that its files have. */
  from: string;
  files: number;
  kind: MemberKind;
  /** Fewer than half of the samples have it, so a sample without it is not at fault. */
  isOptional: boolean;
}

export interface SampleLayout {
  by: 'extension' | 'folder';
  /** The first is the one that the others are partners of. */
  columns: SampleColumn[];
  /** Files that lack a partner, each of which is an error. */
  unmatched: string[];
  /** Files of no column. */
  leftOut: string[];
  /** The files cannot be meant as classes. */
  isClear: boolean;
}

export interface Sample {
  key: string;
  /** For each column, the place of its file among the names. */
  members: (number | undefined)[];
  /** Set where it cannot be a row. */
  fault?: string;
}

export interface Arrangement extends SampleLayout {
  samples: Sample[];
  /** The folders that samples lie in may each stand for one sample, and not for a class. */
  mayHaveOwnFolders: boolean;
}

/** Which folder of a path may name the column. The last stands for files that lie side by side. */
const DEPTHS = [0, 1, 2, undefined];
const MAX_GROUPS = 32;
const MAIN_KINDS: readonly MemberKind[] = ['image', 'audio', 'array'];
/** Columns that an origin adds. */
const ADDED_COLUMNS = ['filename'];

/** Takes one split's relative names. Returns undefined if no files share a stem. */
export function sampleLayoutOf(names: readonly string[]): SampleLayout | undefined {
  const found = arrange(names);
  if (!found || found.columns.length < 2) return undefined;
  const { by, columns, unmatched, leftOut, isClear } = found;
  return { by, columns, unmatched, leftOut, isClear };
}

/** Where no files share a stem, as in a test split without masks, the result has one column. */
export function arrange(names: readonly string[]): Arrangement | undefined {
  const found: Arrangement[] = [];
  for (const depth of DEPTHS) {
    const arrangement = arrangeAt(names, depth);
    if (arrangement?.isClear) return arrangement;
    if (arrangement) found.push(arrangement);
  }
  const paired = found.filter(({ columns }) => columns.length > 1);
  if (paired.length > 0) return paired.sort((a, b) => a.leftOut.length - b.leftOut.length)[0];
  return found.find(({ columns }) => namesInput(columns[0].from)) ?? found.at(-1);
}

function arrangeAt(names: readonly string[], depth: number | undefined): Arrangement | undefined {
  const files = names.flatMap((name, index) =>
    isAboutDataset(name.slice(name.lastIndexOf('/') + 1)) ? [] : (nameFile(name, index, depth) ?? []),
  );
  if (files.length === 0 || new Set(files.map(({ folder }) => folder)).size > MAX_GROUPS) return undefined;
  const [main, ...others] = groupFiles(files).sort(byPrecedence).slice(0, MAX_GROUPS);
  const match = matcherOf(main);
  const partners = others
    .map((group) => ({ group, ...match(group) }))
    .filter(
      ({ group, count }) =>
        (count > 0 && count * 2 >= Math.min(main.files.length, group.files.length)) || isNamedPair(main, group),
    );
  const isByFolder = depth !== undefined;
  // Otherwise these are side files, which happen to lie in a folder.
  if (isByFolder && partners.length > 0 && partners.every(({ group }) => group.folder === main.folder))
    return undefined;

  const groups = [main, ...partners.map(({ group }) => group)];
  const columns = columnsOf(groups);
  const samples = gatherSamples(names, main, partners, columns);
  const used = new Set(samples.flatMap(({ members }) => members));
  return {
    by: isByFolder ? 'folder' : 'extension',
    columns,
    unmatched: samples.flatMap(({ members, fault }) => (fault ? members.flatMap((at) => names[at ?? -1] ?? []) : [])),
    leftOut: names.filter((_, index) => !used.has(index)),
    isClear: isClear(groups, others, columns),
    samples,
    mayHaveOwnFolders: isByFolder || main.files[0].stem === '',
  };
}

const titleOf = ({ folder, suffix }: Group): string => `${folder} ${suffix}`;
const isSound = ({ files }: Group): boolean => isUndecodedSound(files[0].extension);
const canBeMain = (group: Group): boolean => MAIN_KINDS.includes(group.kind) || isSound(group);

function byPrecedence(a: Group, b: Group): number {
  const ranksOf = (group: Group): number[] => [
    Number(canBeMain(group)),
    Number(namesInput(group.folder)) - Number(namesTarget(group.folder)),
    Number(!namesTarget(group.suffix)),
    // A cover picture or a lone array is not what a folder of sounds is about.
    Math.round(Math.log2(group.files.length) / 2),
    Number(isMedium(group.kind) || isSound(group)),
    Number(group.suffix === ''),
    Number(group.files[0].extension !== '.png'),
  ];
  const [ranksA, ranksB] = [ranksOf(a), ranksOf(b)];
  return ranksB.map((rank, place) => rank - ranksA[place]).find((difference) => difference !== 0) ?? 0;
}

/** `images` and `masks` are no classes even if their stems do not match. */
function isNamedPair(main: Group, other: Group): boolean {
  return columnNameOf(main.folder) === 'image' && columnNameOf(other.folder) === 'mask' && other.kind === main.kind;
}

/** Class folders have matching stems too, so files of the main kind must be told apart by their names. */
function isClear([main, ...partners]: Group[], others: Group[], columns: SampleColumn[]): boolean {
  const isNamed = main.folder === '' || namesInput(main.folder);
  const isRival = (group: Group): boolean =>
    group.kind === main.kind && (partners.includes(group) ? !(isNamed && namesTarget(titleOf(group))) : !isNamed);
  const isTelling = (group: Group, place: number): boolean =>
    group.kind !== 'bytes' &&
    (!columns[place + 1].isOptional || (namesInput(main.folder) && group.folder !== main.folder));
  return canBeMain(main) && !others.some(isRival) && partners.some(isTelling);
}

function columnsOf(groups: readonly Group[]): SampleColumn[] {
  const taken = new Set<string>();
  const wanted = groups.map(({ folder, kind, suffix, files: [{ extension }] }) => {
    const ending = suffix || extension.slice(1);
    const plain = isMedium(kind) ? kind : extension === '.txt' ? 'text' : ending;
    const isAlone = groups.filter((other) => other.folder === folder && other.suffix !== '').length < 2;
    const first = folder === '' ? suffix || plain : columnNameOf(folder);
    const second = folder === '' ? ending : `${first}_${ending}`;
    const name = taken.has(first) || (folder !== '' && suffix !== '' && !isAlone) ? second : first;
    taken.add(name);
    return name;
  });
  const names = featureNames([...ADDED_COLUMNS, ...wanted]).slice(ADDED_COLUMNS.length);
  return groups.map(({ folder, kind, suffix, files }, place) => ({
    name: names[place],
    from:
      folder === '' ? `*${suffix}${files[0].extension}` : `${folder}/${suffix && `*${suffix}${files[0].extension}`}`,
    files: files.length,
    kind,
    isOptional: files.length * 2 < groups[0].files.length,
  }));
}

function gatherSamples(
  names: readonly string[],
  main: Group,
  partners: readonly (Match & { group: Group })[],
  columns: readonly SampleColumn[],
): Sample[] {
  const samples: Sample[] = main.files.map((file) => ({ key: keyOf(file), members: [file.index] }));
  const twinOf = (first: number, second: number): string => `${names[first]} and ${names[second]} have the same stem`;
  const extras: Sample[] = [];
  const addFaulty = (index: number, fault: string): unknown =>
    extras.push({ key: names[index], members: [index], fault });
  const byKey = new Map(samples.map((sample) => [sample.key, sample]));
  for (const sample of samples) {
    const last = byKey.get(sample.key)!;
    if (last !== sample) sample.fault = last.fault = twinOf(sample.members[0]!, last.members[0]!);
  }
  const parentsInUse = new Set(main.files.map(({ parents }) => parents));
  partners.forEach(({ group, places }, partner) => {
    group.files.forEach(({ index, parents }, file) => {
      const sample = samples[places[file] ?? -1] as Sample | undefined;
      const twin = sample?.members[partner + 1];
      // A side file in a folder that has no samples is about something else.
      if (!sample && group.folder === '' && !parentsInUse.has(parents)) return;
      if (!sample) addFaulty(index, `${names[index]} has no partner in ${columns[0].from}`);
      else if (twin === undefined) sample.members[partner + 1] = index;
      else addFaulty(index, (sample.fault = twinOf(twin, index)));
    });
  });
  for (const sample of samples) {
    const lacking = columns.find(({ isOptional }, place) => !isOptional && sample.members[place] === undefined);
    if (lacking) sample.fault ??= `${names[sample.members[0]!]} has no partner in ${lacking.from}`;
  }
  return [...samples, ...extras];
}
