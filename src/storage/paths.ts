import { homedir } from 'node:os';
import { dirname, isAbsolute, join, relative, resolve, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import { UsageError } from '../support/errors.js';

export type PathLike = string | URL;

export function schemeOf(path: string): string | undefined {
  return /^([a-z][a-z\d+.-]+):\/\//i.exec(path)?.[1].toLowerCase();
}

/** An absolute path, or the URL as it is. `~` is expanded here because shells leave it alone in `--flag=~/x`. */
export function absolutePath(path: PathLike): string {
  const text = String(path).replace(/^hdfs:\/(?!\/)/i, 'hdfs:///');
  const scheme = schemeOf(text);
  if (scheme === 'file') return fileURLToPath(text);
  if (scheme && /^[^/]*\/\/[^/]*@/.test(text) && !scheme.startsWith('http'))
    throw new UsageError(`a ${scheme}:// path must not hold a user or a password`, {
      hint: 'Give credentials as the vendor’s own tools take them.',
    });
  if (scheme) return text.replace(/(?<=:\/\/.*)\/+$/s, '');
  return resolve(/^~($|[/\\])/.test(text) ? homedir() + text.slice(1) : text);
}

export function joinPath(base: string, ...names: string[]): string {
  return schemeOf(base) ? [base, ...names.filter(Boolean)].join('/') : join(base, ...names);
}

/** In a temporary folder, it holds one folder with the files that came by URL or by pipe. */
export const FETCHED_FOLDER = 'tfshard-fetched';

const FETCHED_START = new RegExp(String.raw`^.*[/\\]${FETCHED_FOLDER}[/\\][^/\\]+(?=[/\\])`, 's');

export function fetchedFolderOf(path: string): string | undefined {
  return path.includes(FETCHED_FOLDER) ? FETCHED_START.exec(path)?.[0] : undefined;
}

/** The path as a message shows it: relative where it lies under the working directory, and a fetched file by its name. */
export function displayPath(path: string): string {
  const fetched = fetchedFolderOf(path);
  if (fetched !== undefined) return path.slice(fetched.length + 1);
  return !schemeOf(path) && isInside(process.cwd(), path) ? relative(process.cwd(), path) || '.' : path;
}

export function isInside(folder: string, path: string): boolean {
  const way = relative(folder, path);
  return way !== '..' && !way.startsWith(`..${sep}`) && !isAbsolute(way);
}

/** Whether a name can only ever mean an entry directly inside a folder. */
export function isPlainFileName(name: string): boolean {
  return name !== '' && name !== '.' && name !== '..' && !/[/\\\0]/.test(name);
}

export function parentPath(path: string): string {
  return schemeOf(path) ? path.slice(0, path.lastIndexOf('/')) : dirname(path);
}

export function resolveDataDir(dataDir?: PathLike): string {
  return absolutePath(dataDir ?? (process.env.TFDS_DATA_DIR || joinPath(homedir(), 'tensorflow_datasets')));
}

export function isPath(value: unknown): value is string | URL {
  return typeof value === 'string' || value instanceof URL;
}
