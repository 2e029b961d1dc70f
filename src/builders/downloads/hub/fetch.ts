/** Brings what an `hf://` address names onto this computer. Only a driver does that; its workers get the files. */
import { posix } from 'node:path';
import { absolutePath, type PathLike } from '../../../storage/paths.js';
import { TfshardError } from '../../../support/errors.js';
import type { Observer } from '../../../support/events.js';
import { orList } from '../../../support/text.js';
import { downloadDirOf } from '../cache.js';
import { formatHubAddress, isHubAddress, parseHubAddress, type HubAddress } from './address.js';
import { companionsOf, MAIN_FILES, type Purpose } from './layouts.js';
import type { HubFile, HubRepository } from './repository.js';

export interface HubOptions extends Observer {
  dataDir?: PathLike;
  downloadDir?: PathLike;
  verifySsl?: boolean;
  forceRedownload?: boolean;
  /** Uses the cache alone, as under `HF_HUB_OFFLINE`. */
  isOffline?: boolean;
}

export interface Fetched {
  /** The main file in the cache. The files that go with it lie as in the repository. */
  path: string;
  /** The address of the main file, at its commit if the server names one. */
  address: string;
  /** The main file first. */
  files: HubFile[];
}

/** A path stands for itself. */
export async function localPathOf(given: PathLike, purpose: Purpose, options: HubOptions): Promise<string> {
  return isHubAddress(given) ? (await fetchFromHub(String(given), purpose, options)).path : absolutePath(given);
}

/** Without a purpose, the address must name a file. */
export async function fetchFromHub(given: string, purpose: Purpose | undefined, options: HubOptions): Promise<Fetched> {
  const address = parseHubAddress(given);
  const { HubRepository } = await import('./repository.js');
  const repository = new HubRepository(address, { ...options, downloadDir: downloadDirOf(options) });
  const candidates = candidatesFor(address.path, purpose);
  await repository.findCommit(candidates);
  for (const path of candidates) {
    const main = await repository.file(path);
    if (!main) continue;
    const files = await withCompanions(repository, { ...address, path }, main);
    await repository.recordAbsences();
    return {
      path: main.path,
      address: formatHubAddress({ ...address, revision: main.commit ?? address.revision, path }),
      files,
    };
  }
  throw await notFoundError(repository, address, purpose, candidates);
}

/** Fetches files that only the main file's content names, by their paths from its folder. */
export async function fetchBeside(
  given: string,
  main: Fetched,
  names: readonly string[],
  options: HubOptions,
): Promise<HubFile[]> {
  const folder = posix.dirname(parseHubAddress(main.address).path);
  const files: HubFile[] = [];
  for (const name of names) {
    const address = formatHubAddress({ ...parseHubAddress(given), path: posix.join(folder, name) });
    files.push(...(await fetchFromHub(address, undefined, options)).files);
  }
  return files;
}

function candidatesFor(path: string, purpose: Purpose | undefined): string[] {
  if (purpose === undefined || /\.[a-z]\w*$/i.test(path)) return path ? [path] : [];
  const inFolder = MAIN_FILES[purpose].map((name) => posix.join(path, name));
  // A TensorFlow checkpoint is named by the start of its files' names.
  return purpose === 'weights' && path ? [...inFolder, `${path}.index`] : inFolder;
}

async function withCompanions(repository: HubRepository, address: HubAddress, file: HubFile): Promise<HubFile[]> {
  const { needed, optional } = await companionsOf(address.path, file.path);
  const outcomes = await Promise.allSettled(
    [...needed, ...optional].map(async (path) => {
      const found = await repository.file(path);
      if (found) return withCompanions(repository, { ...address, path }, found);
      if (!needed.includes(path) && !repository.unasked.has(path)) return [];
      throw await notFoundError(repository, { ...address, path }, undefined, [path]);
    }),
  );
  const companions = outcomes.flatMap((outcome) => {
    if (outcome.status === 'rejected') throw outcome.reason;
    return outcome.value;
  });
  return [...new Map([file, ...companions].map((each) => [each.path, each])).values()];
}

async function notFoundError(
  repository: HubRepository,
  address: HubAddress,
  purpose: Purpose | undefined,
  candidates: string[],
): Promise<TfshardError> {
  const [whole, root] = [address, { ...address, path: '' }].map(formatHubAddress);
  if (candidates.length === 0) return new TfshardError(`${whole} names no file`, { hint: `Write ${root}/FILE.` });
  if (candidates.some((path) => repository.unasked.has(path)))
    return new TfshardError(`${whole} is not in the download cache, and the Hub is not being asked`, {
      hint: 'Run the command once with the network, the same --data_dir, and without HF_HUB_OFFLINE.',
    });
  if (purpose === 'model' && candidates.length > 1 && (await repository.has('model.safetensors')))
    return new TfshardError(`${whole} has weights, but no model that can be run without Python`, {
      hint: 'Use a repository with an ONNX export, as Xenova/ and onnx-community/ have for many, or load the weights into a model of your own.',
    });
  if (await repository.has('config.json'))
    return new TfshardError(`${root} has no ${orList(candidates)}`, { hint: `Name the file: ${root}/FILE.` });
  return new TfshardError(`${root} does not exist, or has no ${orList(candidates)}`, {
    hint: `Check the name, or name the file: ${root}/FILE.`,
  });
}
