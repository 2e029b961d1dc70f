import { exists, readJsonIfPresent, statusOf } from '../storage/files.js';
import { absolutePath, displayPath, joinPath, type PathLike } from '../storage/paths.js';
import { storageFor } from '../storage/registry.js';
import { INCOMPLETE_SUFFIX, replacementOf, wholeFolder } from '../storage/replace.js';
import { TfshardError } from '../support/errors.js';
import { compareText, listOf, show } from '../support/text.js';
import { INFO_FILE, type DatasetInfo } from './metadata/info.js';
import { readInfo } from './metadata/read-info.js';
import {
  compareVersions,
  CONFIG_PATTERN,
  formatDatasetName,
  NAME_PATTERN,
  parseDatasetName,
  VERSION_PATTERN,
  versionFolder,
  versionMatches,
  type DatasetName,
} from './names.js';

export type BuiltVersion = DatasetName & { version: string; path: string };

const OPENING_ATTEMPTS = 5;

/** Finds a dataset and reads its metadata, and does both again if a replacement of it moved on meanwhile. */
export async function findDataset(dataset: PathLike, dataDir: string): Promise<{ path: string; info: DatasetInfo }> {
  for (let attempt = 1; ; attempt++) {
    const path = await locateDataset(dataset, dataDir);
    const stampNow = async (): Promise<string | undefined> => (await statusOf(joinPath(path, INFO_FILE)))?.stamp;
    const stamp = await stampNow();
    const reading = readInfo(path);
    await reading.catch(() => {});
    const isSteady =
      stamp !== undefined && (await wholeFolder(replacementOf(path))) === path && (await stampNow()) === stamp;
    if (isSteady || attempt === OPENING_ATTEMPTS) return { path, info: await reading };
  }
}

/** The version folder that a `DATASET` argument means: `name[/config][:version]` in the data directory, or a path. */
async function locateDataset(dataset: PathLike, dataDir: string): Promise<string> {
  const wanted = typeof dataset === 'string' ? parseDatasetName(dataset) : undefined;
  const path = absolutePath(dataset);
  const built = wanted ? await versionsUnder(joinPath(dataDir, wanted.name), wanted.name) : [];
  if (wanted && built.length > 0) return chooseVersion(built, wanted, joinPath(dataDir, wanted.name));
  const named = await builtFolder(path);
  if (named) return named;
  const inFolder = await versionsUnder(path, displayPath(path));
  if (inFolder.length > 0) return chooseVersion(inFolder, { name: displayPath(path) }, path);
  if (!wanted)
    throw new TfshardError(`${displayPath(path)} is not a built dataset: it has no ${INFO_FILE}`, {
      hint: 'Make one with: tfshard build PATH',
    });
  if (
    (await subfolders(versionFolder(dataDir, { ...wanted, version: '' }))).some((name) =>
      name.endsWith(INCOMPLETE_SUFFIX),
    )
  ) {
    throw new TfshardError(`the build of ${show(dataset)} in ${displayPath(dataDir)} has not finished`, {
      hint: 'Run its build command again.',
    });
  }
  const names = [...new Set((await listDatasets(dataDir)).map(({ name }) => name))];
  throw new TfshardError(`there is no dataset ${show(dataset)} in ${displayPath(dataDir)}`, {
    hint: `${names.length > 0 ? `It holds ${listOf(names)}. ` : ''}Check --data_dir, or build the dataset first.`,
  });
}

export async function listDatasets(dataDir: string): Promise<BuiltVersion[]> {
  const found: BuiltVersion[] = [];
  for (const name of await subfolders(dataDir)) {
    if (NAME_PATTERN.test(name)) found.push(...(await versionsUnder(joinPath(dataDir, name), name)));
  }
  return found;
}

async function chooseVersion(built: BuiltVersion[], wanted: DatasetName, folder: string): Promise<string> {
  const configs = new Set(built.map(({ config }) => config));
  const defaults = await readJsonIfPresent<{ default_config_name?: string }>(
    joinPath(folder, '.config', 'metadata.json'),
  );
  const config = wanted.config ?? (configs.size === 1 ? built[0].config : defaults?.default_config_name);
  const match = built.findLast((found) => found.config === config && versionMatches(found.version, wanted.version));
  if (match) return match.path;
  throw new TfshardError(`${formatDatasetName({ ...wanted, config })} has not been built`, {
    hint: `Choose from ${listOf(built.map(formatDatasetName))}.`,
  });
}

async function versionsUnder(folder: string, name: string, config?: string): Promise<BuiltVersion[]> {
  const entries = await subfolders(folder);
  const found: BuiltVersion[] = [];
  const versions = new Set(entries.map((entry) => entry.replace(INCOMPLETE_SUFFIX, '')));
  for (const version of [...versions].filter((entry) => VERSION_PATTERN.test(entry)).sort(compareVersions)) {
    const path = await builtFolder(joinPath(folder, version));
    if (path) found.push({ name, config, version, path });
  }
  for (const entry of config === undefined ? entries : []) {
    if (CONFIG_PATTERN.test(entry) && !entry.endsWith(INCOMPLETE_SUFFIX))
      found.push(...(await versionsUnder(joinPath(folder, entry), name, entry)));
  }
  return found;
}

/** Where the version's files are: in its folder or, during a commit or after one that was cut short, in the work folder. */
async function builtFolder(path: string): Promise<string | undefined> {
  const look = async (): Promise<string | undefined> => {
    const whole = await wholeFolder(replacementOf(path));
    return (await exists(joinPath(whole, INFO_FILE))) ? whole : undefined;
  };
  // A commit may move the files between the two halves of a look.
  return (await look()) ?? look();
}

async function subfolders(folder: string): Promise<string[]> {
  if (!(await statusOf(folder))?.isFolder) return [];
  return (await storageFor(folder).list(folder))
    .filter(({ isFolder }) => isFolder)
    .map(({ name }) => name)
    .sort(compareText);
}
