import { readAll } from '../../storage/files.js';
import { absolutePath } from '../../storage/paths.js';
import { codeOf, RowError } from '../../support/errors.js';

/** A file that is not there is the fault of the row that names it. */
export async function readMediaFile(file: string | URL, medium: 'image' | 'audio'): Promise<Buffer> {
  try {
    return await readAll(absolutePath(file));
  } catch (error) {
    if (!['ENOENT', 'EISDIR', 'ENOTDIR', 'ENAMETOOLONG'].includes(codeOf(error) ?? '')) throw error;
    throw new RowError(`there is no such ${medium} file`, {
      hint: 'A relative path starts from the working directory.',
    });
  }
}
