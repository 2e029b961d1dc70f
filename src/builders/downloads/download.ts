import { basename, join } from 'node:path';
import { copyFile, statusOf } from '../../storage/files.js';
import { copyFiles, filesUnder } from '../../storage/folders.js';
import { readablePath } from '../../storage/mirror.js';
import { absolutePath, type PathLike } from '../../storage/paths.js';
import { newTemporaryFolder } from '../../storage/temporary.js';
import { sha256 } from '../../support/digest.js';
import { TfshardError } from '../../support/errors.js';
import { reportUnknownOptions } from '../../support/options.js';
import { isPlainObject, show } from '../../support/text.js';

/** One address, or lists and objects of them to any depth. */
export type Addresses = PathLike | readonly Addresses[] | { readonly [name: string]: Addresses };

export type PathsFor<Given> = Given extends PathLike
  ? string
  : { -readonly [Name in keyof Given]: PathsFor<Given[Name]> };

type Fetch = <const Given extends Addresses>(addresses: Given) => Promise<PathsFor<Given>>;

/** Gives the local path of each address, in the shape in which the addresses were given. A local path stands for itself. */
export interface Download extends Fetch {
  /** Also unpacks: a zip or tar archive gives a folder, a compressed file the plain file, and any other file itself. */
  andExtract: Fetch;
  /** The same as `andExtract`, for files that are already here. */
  extract: Fetch;
}

export type Resolver = (address: string, extracts: boolean) => Promise<string>;

export function createDownload(resolve: Resolver): Download {
  const visit = async (given: unknown, extracts: boolean): Promise<unknown> => {
    if (typeof given === 'string' || given instanceof URL)
      return resolve(isAddress(String(given)) ? String(given) : absolutePath(given), extracts);
    if (!Array.isArray(given) && !isPlainObject(given))
      throw new TfshardError(`download takes a URL, or a list or object of them, not ${show(given)}`);
    // Every download is allowed to end before a failure is reported, so that a rerun need not fetch it again.
    const outcomes = await Promise.allSettled(Object.values(given).map((inner) => visit(inner, extracts)));
    const paths = outcomes.map((outcome) => {
      if (outcome.status === 'rejected') throw outcome.reason;
      return outcome.value;
    });
    return Array.isArray(given)
      ? paths
      : Object.fromEntries(Object.keys(given).map((name, index) => [name, paths[index]]));
  };
  const fetcher = (extracts: boolean): Fetch =>
    ((addresses: unknown, options: unknown) => {
      reportUnknownOptions('download', options);
      return visit(addresses, extracts);
    }) as Fetch;
  return Object.assign(fetcher(false), { andExtract: fetcher(true), extract: fetcher(true) });
}

/** Names a request in a job without carrying its URL, which may hold credentials. */
export function requestKey(address: string, extracts: boolean): string {
  return sha256(`${extracts} ${address}`);
}

/** A worker's `download`. What it has to copy from the mirror is noted in `copies`, by the driver's path. */
export function plannedDownloads(answers: Record<string, string>, copies: Map<string, string>): Download {
  return createDownload(async (address, extracts) => {
    const path = answers[requestKey(address, extracts)];
    if (path !== undefined) return readablePath(path) === path ? path : localCopy(path, copies);
    throw new TfshardError(`${shownAddress(address)} was not downloaded when the build was planned`, {
      hint: 'Call download in splits() itself, with the same addresses each time.',
    });
  });
}

async function localCopy(path: string, copies: Map<string, string>): Promise<string> {
  if (copies.has(path)) return copies.get(path)!;
  const [from, to] = [readablePath(path), join(newTemporaryFolder(), basename(path))];
  await ((await statusOf(from))?.isFolder ? copyFiles(from, to, await filesUnder(from)) : copyFile(from, to));
  copies.set(path, to);
  return to;
}

export function isWebAddress(address: string): boolean {
  return /^https?:\/\//i.test(address);
}

/** Anything but a path. Only a web address is ever fetched. */
export function isAddress(address: string): boolean {
  return /^(https?|s?ftps?|kaggle):\/\//i.test(address);
}

/** An address without its user, password and signatures, as `checksums.tsv` lists it. */
export function publicAddress(address: string): string {
  if (!isAddress(address)) return address;
  return address
    .replace(/^(\w+:\/\/)[^/?#]*@/, '$1')
    .replace(/([?&][^=&]*(?:token|key|secret|sig|credential|password|auth)[^=&]*=)[^&]*/gi, '$1REDACTED');
}

/** An address as messages and the cache show it. Any long value in its query could be a token, whatever its name. */
export function shownAddress(address: string): string {
  if (!isAddress(address)) return address;
  return publicAddress(address)
    .replace(/#.*/s, '')
    .replace(/([?&;][^=&]*(?:pass|pwd|jwt|code|session|ticket)[^=&]*=)[^&]*/gi, '$1REDACTED')
    .replace(/\?.*/s, (query) => query.replace(/(?<=[?&=])[^&=]{16,}(?==*(&|$))/g, 'REDACTED'));
}

/** The parts of a URL's path, decoded. */
export function pathSegmentsOf(url: string): string[] {
  return new URL(url).pathname.split('/').slice(1).map(percentDecoded);
}

export function percentDecoded(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}
