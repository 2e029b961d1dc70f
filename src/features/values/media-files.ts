import { readAll } from '../../storage/files.js';
import { absolutePath, displayPath, isPath } from '../../storage/paths.js';
import { asBuffer } from '../../support/bytes.js';
import { codeOf, locate, RowError } from '../../support/errors.js';
import { show } from '../../support/text.js';

type Medium = 'image' | 'audio' | 'video';

/** A path, or a file's content. */
export type MediaFile = string | URL | Uint8Array;

export function isMediaFile(value: unknown): value is MediaFile {
  return isPath(value) || value instanceof Uint8Array;
}

/** A file that is not there is the fault of the row that names it. */
export async function readMediaFile(file: string | URL, medium: Medium): Promise<Buffer> {
  try {
    return await readAll(absolutePath(file));
  } catch (error) {
    if (!['ENOENT', 'EISDIR', 'ENOTDIR', 'ENAMETOOLONG'].includes(codeOf(error) ?? '')) throw error;
    throw new RowError(`there is no such ${medium} file`, {
      hint: 'A relative path starts from the working directory.',
    });
  }
}

/** Gives `use` the file's content. An error names the feature and the file. */
export async function withMediaFile<Result>(
  file: MediaFile,
  medium: Medium,
  path: string,
  use: (bytes: Buffer) => Result | Promise<Result>,
): Promise<Result> {
  try {
    return await use(isPath(file) ? await readMediaFile(file, medium) : asBuffer(file));
  } catch (error) {
    throw locate(error, placeOfMedia(path, file));
  }
}

export function placeOfMedia(path: string, value: unknown): string {
  return `feature ${show(path)}${isPath(value) ? `, file ${displayPath(absolutePath(value))}` : ''}`;
}
