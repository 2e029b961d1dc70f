/** Gets the driver's files to workers that may be on other computers, through a folder that all of them reach. */

import { join } from 'node:path';
import { copyFile, makeFolder, sizeOf, statusOf, writeAll } from '../../storage/files.js';
import { filesUnder } from '../../storage/folders.js';
import { pathInMirror } from '../../storage/mirror.js';
import { displayPath, joinPath, parentPath, schemeOf } from '../../storage/paths.js';
import { mapConcurrently } from '../../support/async.js';
import type { Observer } from '../../support/events.js';
import { findModules } from '../modules/user-module.js';
import type { Task } from '../runner.js';
import type { CheckArgs } from './check-task.js';
import { packInstallation, packModule } from './packing.js';

const PARALLEL_TRANSFERS = 16;

/** Runs a check on the workers. */
type Check = (args: CheckArgs) => Promise<number[][]>;

export class SharedFiles {
  readonly mirror: string;
  private readonly shipped = new Set<string>();

  /** `local` is a folder on the driver, for packing. */
  constructor(
    readonly folder: string,
    private readonly local: string,
    private readonly check: Check,
  ) {
    this.mirror = joinPath(folder, 'mirror');
  }

  /** Throws unless the workers see the shared folder. */
  async checkReach(): Promise<void> {
    const marker = joinPath(this.folder, 'marker');
    await writeAll(marker, 'a worker that reads this sees the folder');
    await this.check({ required: [[displayPath(parentPath(parentPath(this.folder))), marker]], wanted: [] });
  }

  /** Copies those of these files and folders that a worker lacks. */
  async share(paths: readonly string[], observer: Observer): Promise<void> {
    const wanted: CheckArgs['wanted'] = [];
    for (const path of new Set(paths.filter((own) => !schemeOf(own)))) {
      const files = (await statusOf(path))?.isFolder
        ? (await filesUnder(path)).map((name) => join(path, name))
        : [path];
      for (const file of files) wanted.push([file, await sizeOf(file)]);
    }
    if (wanted.length === 0) return;
    const lacking = new Set((await this.check({ required: [], wanted })).flat());
    if (lacking.size > 0) observer.onProgress?.({ stage: 'Copying inputs for the workers', unit: 'steps', done: 0 });
    await mapConcurrently([...lacking], PARALLEL_TRANSFERS, (index) => this.put(wanted[index][0]));
  }

  async shipModulesOf({ args }: Task): Promise<void> {
    for (const module of findModules(args)) {
      if (!this.shipped.has(module.compiled))
        await this.put(await packModule(module, join(this.local, 'module.tgz')), module.compiled);
      this.shipped.add(module.compiled);
    }
  }

  /** tfshard itself, as archives that the engine carries or, with `throughMirror`, that its workers fetch. */
  async installation(throughMirror: boolean): Promise<string[]> {
    const archives = await packInstallation(this.local);
    return throughMirror ? mapConcurrently(archives, 2, (archive) => this.put(archive)) : archives;
  }

  private async put(file: string, path = file): Promise<string> {
    const copy = pathInMirror(this.mirror, path);
    await makeFolder(parentPath(copy));
    await copyFile(file, copy);
    return copy;
  }
}
