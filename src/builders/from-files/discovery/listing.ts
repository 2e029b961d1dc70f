/** Lists the inputs, and sees through archives that are not WebDataset shards. */
import { isArchiveName, type InputFile, listArchive, listFiles } from '../../../sources/files/listing.js';
import type { InputFormat } from '../../../sources/registry.js';
import { looksLikeWebDataset } from '../../../sources/webdataset/recognition.js';
import { listOf } from '../../../support/text.js';
import type { Notes } from './description.js';
import { isDocumentation, kindByName } from './kinds.js';
import { isMetadata } from './joining/side-tables.js';

export interface Listed {
  files: InputFile[];
  /** Set where the files are shards of a WebDataset. */
  kind?: 'webdataset';
}

const isTar = (path: string): boolean => isArchiveName(path) && !/\.zip$/i.test(path);

export async function listInputs(
  paths: readonly string[],
  given: InputFormat | undefined,
  ownFolders: readonly string[],
  notes: Notes,
): Promise<Listed> {
  // Shards are alike, so the first tar speaks for all.
  let areShards = given === undefined ? undefined : given === 'webdataset';
  const isShard = async (path: string): Promise<boolean> =>
    isTar(path) && (areShards ??= await looksLikeWebDataset(path));
  const opensArchive = async (path: string): Promise<boolean> => isArchiveName(path) && !(await isShard(path));
  const take = ({ files, skipped }: { files: InputFile[]; skipped: string[] }): InputFile[] => {
    notes.leaveOut(
      'hidden, or written by a program',
      skipped.map((path) => ({ path })),
    );
    return files;
  };

  const files = take(await listFiles(paths, { ownFolders, opensArchive }));
  const archives = files.filter(({ path }) => isArchiveName(path));
  if (archives.length === 0) return { files };
  const data = files.filter((file) => !isArchiveName(file.path) && !isDocumentation(file) && kindByName(file.path));
  // Tools that write shards leave a table or two beside each.
  if (data.length <= 2 * archives.length + 1 && (await isShard(archives[0].path))) {
    if (given === undefined) notes.guess('the tars are WebDataset shards', '--input_format', { isPlain: true });
    return { files: notes.keep(files, ({ path }) => isTar(path), 'beside the shards'), kind: 'webdataset' };
  }
  // An archive beside unpacked data is most often where that data came from.
  const holdsMedia = async (archive: InputFile): Promise<boolean> =>
    (await listArchive(archive)).files.some(({ path }) => ['images', 'audio'].includes(kindByName(path)!));
  if (data.length > 0 && !(data.every(isMetadata) && (await holdsMedia(archives[0])))) {
    const shown = listOf(archives.map(({ name }) => name));
    notes.guess(`left ${shown} packed, since other data lies beside it`, 'naming it as an input');
    return { files };
  }

  const members = [files.filter(({ path }) => !isArchiveName(path))];
  for (const archive of archives) {
    const folder = archive.name.replace(/\.(zip|t[a-z]{2,3}\d?|tar\.\w+)$/i, '');
    members.push(take(await listArchive(archive)).map((file) => ({ ...file, name: `${folder}/${file.name}` })));
  }
  notes.guess(`read ${listOf(archives.map(({ name }) => name))} as folders`, '--exclude', { isPlain: true });
  return { files: members.flat() };
}
