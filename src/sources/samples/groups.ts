// Sorts files into groups that could each be a column, and finds the stems by which two groups match.

import { groupBy } from '../../support/objects.js';
import { isMedium, type MemberKind, memberKindOf } from './member-kinds.js';
import { namesInput, namesMask, namesTarget } from './roles.js';

export interface NamedFile {
  /** Its place among the names that were given. */
  index: number;
  /** The folder that names its column; empty where files lie side by side. */
  folder: string;
  /** Its other folders, each with a `/` after it. */
  parents: string;
  stem: string;
  extension: string;
}

export interface Group {
  folder: string;
  kind: MemberKind;
  /** The last word of each stem, as in `a_mask.png`, which the stems here no longer have. */
  suffix: string;
  files: NamedFile[];
}

/** How many characters each stem loses at its start and at its end. */
export type Trim = readonly [start: number, end: number];

export const NO_TRIM: Trim = [0, 0];
const MAX_SUFFIXES = 8;
const MAX_TRIMS = 3;

/** `depth` says which of the file's folders names its column. Returns undefined if it has too few. */
export function nameFile(name: string, index: number, depth?: number): NamedFile | undefined {
  const folders = name.normalize().split('/');
  const [whole, extension] = splitExtension(folders.pop()!);
  if (depth !== undefined && depth >= folders.length) return undefined;
  const folder = depth === undefined ? '' : folders.splice(depth, 1)[0];
  // As in a.jpg.txt.
  const [inner, innerExtension] = splitExtension(whole);
  const stem = isMedium(memberKindOf(innerExtension)) ? inner : whole;
  return { index, folder, parents: folders.map((parent) => `${parent}/`).join(''), stem, extension };
}

function splitExtension(name: string): [stem: string, extension: string] {
  const dot = name.lastIndexOf('.');
  return dot > 0 ? [name.slice(0, dot), name.slice(dot).toLowerCase()] : [name, ''];
}

export function keyOf({ parents, stem }: NamedFile, [start, end]: Trim = NO_TRIM): string {
  return parents + stem.slice(start, stem.length - end);
}

/** Images of several formats are one group, as are sounds, unless their stems recur. */
export function groupFiles(files: readonly NamedFile[]): Group[] {
  const sortOf = ({ folder, extension }: NamedFile): string =>
    `${folder}/${isMedium(memberKindOf(extension)) ? memberKindOf(extension) : extension}`;
  return [...groupBy(files, sortOf).values()]
    .map((own) => ({ folder: own[0].folder, kind: memberKindOf(own[0].extension), suffix: '', files: own }))
    .flatMap(splitBySuffix)
    .flatMap(splitByExtension);
}

function stemsRecur(files: readonly NamedFile[]): boolean {
  return new Set(files.map((file) => keyOf(file))).size <= 0.75 * files.length;
}

function splitByExtension(group: Group): Group[] {
  if (!stemsRecur(group.files)) return [group];
  return [...groupBy(group.files, ({ extension }) => extension).values()].map((files) => ({ ...group, files }));
}

/** It may be the whole stem, as in `case1/image.png` and `case1/mask.png`. */
function suffixOf(stem: string): string {
  if (/^[a-z]+$/i.test(stem)) return namesInput(stem) || namesMask(stem) ? stem : '';
  return /(?<=.[_.-])[a-z][a-z\d]*$/i.exec(stem)?.[0] ?? '';
}

/** Only where a suffix names a target: `a_left.jpg` and `a_right.jpg` may well be two samples. */
function splitBySuffix(group: Group): Group[] {
  const bySuffix = groupBy(group.files, ({ stem }) => suffixOf(stem));
  const isCommon = (suffix: string): boolean =>
    suffix !== '' && bySuffix.get(suffix)!.length * MAX_SUFFIXES >= group.files.length;
  const suffixes = [...bySuffix.keys()].filter(isCommon);
  if (!suffixes.some(namesTarget)) return [group];
  const plain = [...bySuffix].flatMap(([suffix, files]) => (isCommon(suffix) ? [] : files));
  const plainKeys = new Set(plain.map((file) => keyOf(file)));
  const groups = [{ ...group, files: plain }];
  for (const suffix of suffixes) {
    const given = bySuffix.get(suffix)!;
    const files = given.map((file) => ({ ...file, stem: file.stem.slice(0, -suffix.length - 1) }));
    // Among a few files, the end of a sample's own name can seem common.
    const isOwnName = plain.length > 0 && !namesTarget(suffix) && !files.some((file) => plainKeys.has(keyOf(file)));
    if (isOwnName) groups[0].files = groups[0].files.concat(given);
    else groups.push({ ...group, suffix, files });
  }
  const filled = groups.filter(({ files }) => files.length > 0);
  return stemsRecur(filled.flatMap(({ files }) => files)) ? filled : [group];
}

/** The ways to take off what all the stems share, such as `_mask`, `x2` or `img_`. The first takes nothing. */
export function trimsOf({ files }: Group): Trim[] {
  const first = files[0].stem;
  let [start, end] = [first.length, first.length];
  for (const { stem } of files) {
    while (start > 0 && !stem.startsWith(first.slice(0, start))) start--;
    while (end > 0 && !stem.endsWith(first.slice(-end))) end--;
  }
  const starts = [...first.slice(0, start).matchAll(/[_.-]|(?<=^[a-z]+)(?=\d)/gi)].map((at) => at.index + at[0].length);
  const ends = [...first.matchAll(/(?<=.)([_.-]|x\d$)/g)].map((at) => first.length - at.index).filter((n) => n <= end);
  return [0, ...starts.slice(0, MAX_TRIMS)].flatMap((head) =>
    [0, ...ends.reverse().slice(0, MAX_TRIMS)]
      .filter((tail) => head + tail < (first.length || 1))
      .map((tail): Trim => [head, tail]),
  );
}

export interface Match {
  /** For each of the partner's files, the place of its sample among the main group's files. */
  places: (number | undefined)[];
  count: number;
}

/** Returns the function that matches another group to the main one, with the least trimming that does best. */
export function matcherOf(main: Group): (partner: Group) => Match {
  const indexes = new Map<Trim, Map<string, number>>();
  const mainTrims = trimsOf(main);
  return (partner) => {
    let best: Match = { places: [], count: 0 };
    const trims = trimsOf(partner);
    for (const mainTrim of mainTrims) {
      if (!indexes.has(mainTrim))
        indexes.set(mainTrim, new Map(main.files.map((file, place) => [keyOf(file, mainTrim), place])));
      for (const trim of trims) {
        const places = partner.files.map((file) => indexes.get(mainTrim)!.get(keyOf(file, trim)));
        const count = places.filter((place) => place !== undefined).length;
        if (count > best.count) best = { places, count };
        if (count * 2 > Math.min(main.files.length, partner.files.length)) return best;
      }
    }
    return best;
  };
}
