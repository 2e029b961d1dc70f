/** Lets workers read the members of the archives that the driver has open, without indexing them again. */
import { type ArchiveFacts, ArchiveStorage } from '../storage/archives/archive-storage.js';
import { archiveHolding, mounts } from '../storage/archives/mounts.js';
import { newShelfPath } from '../storage/archives/shelf.js';
import { readAll, writeAll } from '../storage/files.js';
import type { Runner } from './runner.js';

/** The lists that this process has written, or has taken up already. */
const knownLists = new Set<string>();

/** The same runner, but that each task names a file which lists the open archives. */
export function withArchives(runner: Runner): Runner {
  let listed = new Set<ArchiveStorage>();
  let list: Promise<string> | undefined;
  const share = async (paths: readonly string[]): Promise<void> =>
    runner.share?.(paths.filter((path) => !archiveHolding(path)));
  const writeList = async (archives: ArchiveFacts[]): Promise<string> => {
    const path = newShelfPath();
    knownLists.add(path);
    await writeAll(path, JSON.stringify(archives));
    await share([path, ...archives.flatMap(({ file, tablePath }) => [file, tablePath])]);
    return path;
  };
  return {
    get name() {
      return runner.name;
    },
    get parallelism() {
      return runner.parallelism;
    },
    start: runner.start?.bind(runner),
    warmUp: runner.warmUp?.bind(runner),
    require: runner.require?.bind(runner),
    runGang: runner.runGang.bind(runner),
    close: runner.close.bind(runner),
    share,
    async runTasks(tasks, options) {
      if (mounts.size === 0) return runner.runTasks(tasks, options);
      if ([...mounts.values()].some((archive) => !listed.has(archive))) {
        listed = new Set(mounts.values());
        list = writeList(Array.from(listed, ({ facts }) => facts));
      }
      const archives = await list;
      return runner.runTasks(
        tasks.map((task) => ({ ...task, archives })),
        options,
      );
    },
  };
}

/** A worker's side. */
export async function mountArchives(list: string): Promise<void> {
  if (knownLists.has(list)) return;
  for (const facts of JSON.parse((await readAll(list)).toString()) as ArchiveFacts[])
    if (mounts.get(facts.path)?.facts.tablePath !== facts.tablePath) mounts.set(facts.path, new ArchiveStorage(facts));
  knownLists.add(list);
}
