/** The files that one build reads: those that its sources name, and those that its code opens. */
import { isInside, displayPath, joinPath, parentPath } from '../storage/paths.js';
import { reviewReads, type Reads } from '../storage/watched-reads.js';
import { TfshardError } from '../support/errors.js';
import type { Feed } from './job.js';
import { describeReads } from './opened-files.js';
import type { BuildSettings } from './options.js';
import type { Variant } from './targets.js';
import type { Workspace } from './workspace.js';

/** Each file's size and stamp, by its path. */
type Listed = Map<string, string>;

export class BuildInputs {
  static async list(
    variant: Variant,
    settings: BuildSettings,
    feeds: readonly Feed[],
    readWhilePlanning: Reads,
    manualFiles: Set<string>,
  ): Promise<BuildInputs> {
    return new BuildInputs(
      variant,
      settings,
      feeds,
      readWhilePlanning,
      manualFiles,
      await listSources(feeds, settings.dataDir),
    );
  }

  private constructor(
    private readonly variant: Variant,
    private readonly settings: BuildSettings,
    private readonly feeds: readonly Feed[],
    private readonly readWhilePlanning: Reads,
    private readonly manualFiles: Set<string>,
    private readonly listed: Listed,
  ) {}

  get paths(): string[] {
    return [...this.listed.keys()];
  }

  /** The opened files that neither a source nor a download accounts for, as a recipe keeps them. */
  describeOpened(byTasks: Iterable<string> = []): Promise<Record<string, string>> {
    const { variant, settings, listed } = this;
    const caches = [joinPath(settings.downloadDir, 'tfshard'), settings.extractDir];
    const isAccountedFor = (path: string): boolean =>
      listed.has(path) ||
      this.manualFiles.has(path) ||
      listed.has(parentPath(path)) ||
      path === variant.checksumsFile ||
      caches.some((folder) => isInside(folder, path));
    const opened = variant.ref.kind === 'module' ? new Set([...this.readWhilePlanning.keys(), ...byTasks]) : [];
    return describeReads(
      [...opened].filter((path) => !isAccountedFor(path)),
      moduleFolderOf(variant),
    );
  }

  /** A changed input also explains whatever error it may have caused. */
  async checkUnchanged(workspace: Workspace): Promise<void> {
    const now = await listSources(this.feeds, this.settings.dataDir);
    const changed =
      [...this.paths, ...now.keys()].find((path) => this.listed.get(path) !== now.get(path)) ??
      (await reviewReads(workspace.reads)).changed;
    if (changed === undefined) return;
    await workspace.journal.discard();
    throw new TfshardError(`${displayPath(changed)} changed while it was being read`, {
      hint: 'Build again once it is complete.',
    });
  }
}

export function moduleFolderOf({ ref }: Variant): string {
  return ref.kind === 'module' ? parentPath(ref.module.source) : process.cwd();
}

async function listSources(feeds: readonly Feed[], dataDir: string): Promise<Listed> {
  const inputs = await Promise.all(feeds.map(async ({ source }) => source.origin.inputs?.(dataDir) ?? []));
  return new Map(inputs.flat().map(({ path, size, stamp }) => [path, `${size} ${stamp}`]));
}
