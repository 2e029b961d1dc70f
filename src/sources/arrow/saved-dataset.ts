// The folders that Hugging Face's `save_to_disk` writes. A dataset's has a `state.json`, which lists its files.

import { readAll, statusOf } from '../../storage/files.js';
import { displayPath, joinPath, parentPath } from '../../storage/paths.js';
import { TfshardError } from '../../support/errors.js';
import { MIB } from '../../support/numbers.js';
import { listOf, show } from '../../support/text.js';
import { parseMetadata, valueAt } from '../columnar/metadata-json.js';
import type { InputFile } from '../files/listing.js';

export interface SavedSplit {
  /** Left out for a single dataset that was saved without the name of a split. */
  split?: string;
  files: InputFile[];
}

const STATE_FILE = 'state.json';
const SPLITS_FILE = 'dataset_dict.json';
const FEATURES_FILE = 'dataset_info.json';
/** A larger file of one of these names is someone's data. */
const MAX_JSON_BYTES = 64 * MIB;

/** The splits and their Arrow files, in order, or undefined if no dataset was saved among these files. */
export async function savedDatasetOf(files: readonly InputFile[]): Promise<SavedSplit[] | undefined> {
  const [dictionaries, states] = [
    await listsIn(files, SPLITS_FILE, 'splits'),
    await listsIn(files, STATE_FILE, '_data_files'),
  ];
  if (dictionaries.length + states.length === 0) return undefined;
  const byName = new Map(files.map((file) => [file.name, file]));
  const stateByPrefix = new Map(states.map((state) => [state.prefix, state]));
  const dataOf = ({ prefix, file, items, json }: Listed): InputFile[] => {
    checkNoIndices(json, file);
    return items.map((item) => {
      const name = valueAt(item, 'filename');
      return byName.get(prefix + String(name)) ?? incomplete(file, `the file ${show(name)}`);
    });
  };

  if (dictionaries.length > 1) throw severalDatasets(dictionaries);
  if (dictionaries.length === 1) {
    const [{ prefix, file, items }] = dictionaries;
    const splits = items.map((split) => ({
      split: splitNameOf(String(split)),
      files: dataOf(stateByPrefix.get(`${prefix}${String(split)}/`) ?? incomplete(file, `the split ${show(split)}`)),
    }));
    return checkDistinct(splits, states);
  }
  if (states.length === 1) {
    const split = valueAt(states[0].json, '_split');
    // It may also be a slice, such as `train[:10%]`.
    const isName = typeof split === 'string' && /^[\w.-]+$/.test(split);
    return [{ ...(isName && { split: splitNameOf(split) }), files: dataOf(states[0]) }];
  }
  return checkDistinct(
    states.map((state) => ({ split: splitNameOf(state.prefix.split('/').at(-2) ?? 'train'), files: dataOf(state) })),
    states,
  );
}

/** The features of the dataset that was saved in this folder, which `load_from_disk` prefers to those in its files. */
export async function savedFeaturesIn(folder: string): Promise<unknown> {
  const features = valueAt(await readJson(joinPath(folder, FEATURES_FILE)), 'features');
  const isSaved = features !== undefined && valueAt(await readJson(joinPath(folder, STATE_FILE)), '_data_files');
  return isSaved ? features : undefined;
}

interface Listed {
  file: InputFile;
  /** What the names of the files beside it start with. */
  prefix: string;
  json: unknown;
  items: unknown[];
}

/** The files of this name that hold a list under this key. */
async function listsIn(files: readonly InputFile[], name: string, key: string): Promise<Listed[]> {
  const found: Listed[] = [];
  for (const file of files.filter((entry) => entry.name === name || entry.name.endsWith(`/${name}`))) {
    const json = await readJson(file.path);
    const items = valueAt(json, key);
    if (Array.isArray(items)) found.push({ file, prefix: file.name.slice(0, -name.length), json, items });
  }
  return found;
}

async function readJson(path: string): Promise<unknown> {
  const status = await statusOf(path);
  if (!status || status.isFolder || status.size > MAX_JSON_BYTES) return undefined;
  return parseMetadata((await readAll(path)).toString());
}

/** Early versions saved a selection or an order of the rows beside all of them. */
function checkNoIndices(state: unknown, file: InputFile): void {
  const holdsFiles = (key: string): boolean =>
    Array.isArray(valueAt(state, key)) && (valueAt(state, key) as []).length > 0;
  if (['_indices_data_files', '_indices_files'].some(holdsFiles))
    throw new TfshardError(
      `the dataset in ${displayPath(parentPath(file.path))} has an indices mapping, so its files also hold rows that are not part of it`,
      { hint: 'Save it again: load_from_disk(OLD).flatten_indices().save_to_disk(NEW)' },
    );
}

/** Hugging Face allows dots and any letter in the name of a split, and TFDS keeps `all` for itself. */
function splitNameOf(name: string): string {
  return name === 'all' ? 'all_' : name.replace(/[^\w-]/g, '_');
}

function checkDistinct(splits: SavedSplit[], states: readonly Listed[]): SavedSplit[] {
  if (new Set(splits.map(({ split }) => split)).size < splits.length) throw severalDatasets(states);
  return splits;
}

function severalDatasets(found: readonly Listed[]): TfshardError {
  const folders = found.map(({ file }) => displayPath(parentPath(file.path)));
  return new TfshardError(`these saved datasets cannot be the splits of one: ${listOf(folders)}`, {
    hint: 'Name one of the folders, or say what is what with --splits.',
  });
}

function incomplete(file: InputFile, what: string): never {
  throw new TfshardError(`${displayPath(file.path)} names ${what}, which is not there`, {
    hint: 'Copy the whole folder, or save the dataset again.',
  });
}
