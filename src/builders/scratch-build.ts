/** Builds the `--input` of another command into a folder that lasts as long as that command. */
import { openDataset } from '../datasets/dataset.js';
import { readInfo } from '../datasets/metadata/read-info.js';
import { listFiles } from '../sources/files/listing.js';
import { absolutePath, joinPath, type PathLike } from '../storage/paths.js';
import { checkInputsAreKept } from '../storage/same-file.js';
import { TfshardError } from '../support/errors.js';
import { buildWith } from './build.js';
import { withFetchedInputs } from './from-files/fetch-inputs.js';
import { type BuildOptions, type InputReading, ownFoldersOf, settleOptions } from './options.js';

export interface ScratchBuild {
  targets: readonly PathLike[];
  /** `dataDir` is the user's own, which has the download cache. */
  options: BuildOptions;
  reading: Omit<InputReading, 'ownFolders' | 'keepsOnlyPlaces'>;
  scratch: string;
  /** The files that the command replaces, which therefore must not be among its inputs. */
  replaced?: readonly string[];
}

/** Runs `work` on the dataset's folder. If it fails on a row of a shard, the error names the user's file and line. */
export function withScratchBuild<Result>(
  { targets, options, reading, scratch, replaced = [] }: ScratchBuild,
  work: (path: string) => Promise<Result>,
): Promise<Result> {
  const { dataDir, signal, onProgress, onWarning } = options;
  const settings = settleOptions({ dataDir, signal, onProgress, onWarning });
  const { downloadDir, manualDir } = settings;
  const ownFolders = ownFoldersOf(settings);
  return withFetchedInputs(targets, settings, { replaced }, async (fetched) => {
    const files = fetched.map(absolutePath);
    if (replaced.length > 0)
      checkInputsAreKept(
        replaced,
        (await listFiles(files, { ownFolders })).files.map(({ path }) => path),
      );
    const build = async (keepsOnlyPlaces: boolean): Promise<string> => {
      const [{ path }] = await buildWith(files, {
        ...options,
        ...(keepsOnlyPlaces && { onWarning: undefined }),
        dataDir: joinPath(scratch, keepsOnlyPlaces ? 'places' : 'rows'),
        downloadDir,
        manualDir,
        inputReading: { ...reading, ownFolders, keepsOnlyPlaces },
      });
      return path;
    };
    const path = await build(false);
    try {
      return await work(path);
    } catch (error) {
      // The first failure is the one to report, even if its place cannot be found.
      if (error instanceof TfshardError) await nameSourceRow(error, path, () => build(true)).catch(() => {});
      throw error;
    }
  });
}

/**
 * Carrying each row's place through every job would slow them all for the sake of those that fail. A build's order
 * depends on its keys alone, so a second one that keeps only places has them at the same indexes.
 */
async function nameSourceRow(error: Error, path: string, buildPlaces: () => Promise<string>): Promise<void> {
  for (const { name, shards } of (await readInfo(path)).splits) {
    let first = 0;
    for (const { file, rows } of shards) {
      const [named, row] = new RegExp(`${file.replaceAll('.', '\\.')}, row (\\d+)`).exec(error.message) ?? [];
      if (named !== undefined) {
        const { place } = await (await openDataset(await buildPlaces())).at(name, first + Number(row));
        error.message = error.message.replace(named, () => String(place));
        return;
      }
      first += rows;
    }
  }
}
