/**
 * While a folder is copied into place in a store, which can take minutes, readers know it as `WORK.incomplete/arriving`.
 * Nothing lies there: the path stands for the staged folder until the copy has ended, and for the target afterwards.
 * Where the work folder lies in the target and not beside it, the name is `arriving-above`.
 */
import { codeOf, TfshardError } from '../../support/errors.js';
import { isInside, parentPath } from '../paths.js';
import type { FileStatus, FolderEntry, Storage } from '../storage.js';

const ARRIVING = /^(.*)\.incomplete\/arriving(-above)?(\/.*)?$/s;

export function arrivingPathOf(staged: string, target: string): string {
  return `${parentPath(staged)}/${isInside(target, staged) ? 'arriving-above' : 'arriving'}`;
}

export const isArriving = (path: string): boolean => path.includes('.incomplete/arriving') && ARRIVING.test(path);

/** Where the file will be. Any other path is itself. */
export function arrivedPathOf(path: string): string {
  const [, stem, above, rest = ''] = ARRIVING.exec(path) ?? [];
  if (stem === undefined) return path;
  return (above ? parentPath(stem) : stem) + rest;
}

export class ArrivingStorage implements Storage {
  constructor(private readonly store: Storage) {}

  status(path: string): Promise<FileStatus | undefined> {
    return this.reading(path, (found) => this.store.status(found));
  }

  list(folder: string): Promise<FolderEntry[]> {
    return this.reading(folder, (found) => this.store.list(found));
  }

  readInto(path: string, target: Uint8Array, position: number): Promise<number> {
    return this.reading(path, (found) => this.store.readInto(found, target, position));
  }

  readAll(path: string): Promise<Buffer> {
    return this.reading(path, (found) => this.store.readAll(found));
  }

  create = refuse;
  makeFolder = refuse;
  remove = refuse;

  /** The staged files are whole for as long as the record of the replacement is there. */
  private async reading<Result>(path: string, read: (path: string) => Promise<Result>): Promise<Result> {
    const isUnderWay = async (): Promise<boolean> =>
      (await this.store.status(path.replace(ARRIVING, '$1.incomplete/pending')))?.isFolder === false;
    try {
      const result = await read(path.replace(ARRIVING, '$1.incomplete/staged$3'));
      if (await isUnderWay()) return result;
    } catch (error) {
      if (codeOf(error) !== 'ENOENT' || (await isUnderWay())) throw error;
    }
    return read(arrivedPathOf(path));
  }
}

async function refuse(path: string): Promise<never> {
  throw new TfshardError(`${path} cannot be written, since it stands for a folder that is being put in place`);
}
