/** Which kind of data some files hold. In a mixed folder the commonest kind wins. */
import { readUnpackedHead } from '../../../formats/archives.js';
import { looksLikeSpacedNumbers } from '../../../sources/csv/spaced.js';
import { extensionOf, type InputFile } from '../../../sources/files/listing.js';
import { INPUT_FORMATS, INPUT_KINDS, type InputFormat } from '../../../sources/registry.js';
import { displayPath } from '../../../storage/paths.js';
import { TfshardError, UsageError } from '../../../support/errors.js';
import { sum } from '../../../support/numbers.js';
import { groupBy } from '../../../support/objects.js';
import { listOf } from '../../../support/text.js';
import type { Notes } from './description.js';
import { baseNameOf, folderOf, splitWordOfFile, stemOf, USUAL_SPLITS } from './names.js';
import { refuseConll, refuseForeign } from './refusals.js';

import { hasRowPerFile, type Search } from './search.js';

export type FilesByKind = Map<InputFormat | undefined, InputFile[]>;

/** Where no name tells, no more files than this are opened to see what they hold. */
const MAX_SNIFFED = 200;

const DOCUMENTATION =
  /^(read_?me|licen[cs]e|copying|citation|changelog|notice|authors)\b[\w.-]*$|^(dataset_infos?|croissant|dataset-metadata|datapackage)\.json$/i;

/** What lies beside images and sounds, and is neither. */
const ANNOTATIONS = ['.md', '.pdf', '.html', '.xml', '.yaml', '.yml', '.names', '.cache', '.cls', '.mat', '.py'];

export function isDocumentation({ name }: InputFile): boolean {
  return DOCUMENTATION.test(baseNameOf(name)) && ['', '.txt', '.md', '.json'].includes(extensionOf(name));
}

export function kindByName(path: string): InputFormat | undefined {
  return INPUT_FORMATS.find((format) => INPUT_KINDS[format].hasName(path));
}

export async function sortByKind(files: readonly InputFile[], rules: Search): Promise<FilesByKind> {
  const byName = groupBy(files, ({ path }) => kindByName(path));
  const data = (kind: InputFormat | undefined): InputFile[] =>
    (byName.get(kind) ?? []).filter((file) => !isDocumentation(file));
  const [texts, unknown] = [data('texts'), data(undefined)];
  const areNamedAsSplits = (some: InputFile[]): boolean =>
    some.length <= MAX_SNIFFED &&
    new Set(some.map(({ name }) => folderOf(name))).size === 1 &&
    new Set(some.flatMap(({ name }) => splitWordOfFile(name)?.split ?? [])).size > 1 &&
    some.filter(({ name }) => splitWordOfFile(name)).length * 2 > some.length;
  const hasOnlyUnknown = [...byName.keys()].every((kind) => kind === undefined || data(kind).length === 0);
  const areDataFiles = new Map([
    ['texts', areNamedAsSplits(texts)],
    [undefined, hasOnlyUnknown && unknown.length <= MAX_SNIFFED],
  ]);

  const kinds = new Map<InputFile, InputFormat | undefined>();
  for (const [kind, own] of byName)
    for (const file of own)
      kinds.set(file, await kindOf(file, kind, areDataFiles.get(kind) === true && !isDocumentation(file), rules));
  return groupBy(files, (file) => kinds.get(file));
}

async function kindOf(
  file: InputFile,
  byName: InputFormat | undefined,
  mayBeData: boolean,
  { options, isNamed }: Search,
): Promise<InputFormat | undefined> {
  const { inputFormat } = options;
  if (inputFormat) {
    const isAbout =
      hasRowPerFile(inputFormat) && ANNOTATIONS.includes(extensionOf(file.path)) && inputFormat !== 'texts';
    const isTaken = byName === undefined ? !isAbout : byName === 'texts' && !hasRowPerFile(inputFormat);
    return isNamed(file) || isTaken ? inputFormat : byName;
  }
  const isTable = options.delimiter !== undefined || options.columns !== undefined;
  // SVMlight's files are often called train.dat.
  const mayBeLibsvm = !isTable && ['.dat', '.data'].includes(extensionOf(file.path));
  if (mayBeLibsvm && INPUT_KINDS.libsvm.hasStart!(await readUnpackedHead(file.path))) return 'libsvm';
  if (byName !== undefined && byName !== 'texts') return byName;
  const isPart = baseNameOf(file.name).startsWith('part-');
  if (byName === 'texts' && isTable) return 'csv';
  const isSplit = byName === 'texts' && USUAL_SPLITS.includes(stemOf(file.name)) && !file.name.includes('/');
  if (!(isNamed(file) || isPart || isSplit || mayBeData)) return byName;

  const head = await readUnpackedHead(file.path);
  const byStart = INPUT_FORMATS.find((format) => INPUT_KINDS[format].hasStart?.(head));
  // A table's first cell may begin as JSON does.
  if (isTable && (byStart ?? 'json') === 'json') return 'csv';
  if (byStart !== undefined && (byName === undefined || byStart === 'libsvm')) return byStart;
  if (byName === undefined && head.includes(0)) return undefined;
  if (!isPart) await refuseConll([file]);
  if (looksLikeSpacedNumbers(head)) return 'csv';
  if (byName === 'texts' || isPart) return 'lines';
  // Other text is taken only where its name holds no extension that we failed to know.
  if (extensionOf(file.path) !== '' && !splitWordOfFile(file.name)) return undefined;
  return kindOfText(head.toString('latin1')) ?? (isNamed(file) || splitWordOfFile(file.name) ? 'lines' : undefined);
}

function kindOfText(text: string): InputFormat | undefined {
  if (/^(\xef\xbb\xbf)?\s*(\[\s*[{[]|\{\s*")/.test(text)) return 'json';
  const lines = text
    .replace(/"[^"]*("|$)/g, '')
    .split(/\r\n?|\n/)
    .filter(Boolean);
  const whole = lines.length > 2 ? lines.slice(0, -1) : lines;
  const isDelimiter = (mark: string): boolean => {
    const counts = whole.map((line) => line.split(mark).length);
    return counts[0] > 1 && counts.filter((count) => count === counts[0]).length >= 0.9 * counts.length;
  };
  return [',', '\t', ';', '|', '::'].some(isDelimiter) ? 'csv' : undefined;
}

export async function commonestKind(
  groups: FilesByKind,
  paths: readonly string[],
  rules: Search,
): Promise<InputFormat> {
  const wanted = rules.options.inputFormat;
  const weigh = ([, files]: [unknown, InputFile[]]): number[] => {
    const data = files.filter((file) => !isDocumentation(file));
    return [data.length, sum(files.map(({ size }) => size))];
  };
  const [best] = [...groups]
    .filter(([kind]) => kind !== undefined && kind === (wanted ?? kind))
    .map((group) => ({ kind: group[0]!, weight: weigh(group) }))
    .sort((a, b) => b.weight[0] - a.weight[0] || b.weight[1] - a.weight[1]);
  const unknown = groups.get(undefined) ?? [];
  if (wanted === undefined) {
    const suspects = best && best.weight[0] > 0 ? unknown.filter(rules.isNamed) : unknown;
    await refuseForeign(suspects);
    await refuseConll(suspects.filter(({ name }) => /\.(conll.?|iob2?|bio)$/.test(name)));
  }
  if (best) return best.kind;
  throw new TfshardError(`found no builder module, and no data of a known kind, in ${listOf(paths.map(displayPath))}`, {
    hint: `Say what it is with --input_format ${INPUT_FORMATS.join('|')}.`,
  });
}

/** Leaves out the files that are not among `chosen`, unless the user named one of them. */
export function leaveOutOthers(
  files: readonly InputFile[],
  chosen: readonly InputFile[],
  rules: Search,
  notes: Notes,
): void {
  const taken = new Set(chosen);
  const others = files.filter((file) => !taken.has(file));
  const stray = others.find(rules.isNamed);
  if (stray && rules.refusesStrays) {
    throw new UsageError(`${displayPath(stray.path)} is not of the same kind as ${displayPath(chosen[0].path)}`, {
      hint: 'Build them one at a time, or give --input_format.',
    });
  }
  notes.leaveOut('of another kind', others);
}
