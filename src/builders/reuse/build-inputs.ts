/** What one build reads: the files that its sources name, its downloads, and what its own code reads. */

import { INFO_FILE } from '../../datasets/metadata/info.js';
import { type OutsideRead, recordOutside } from '../../runners/modules/outside-reads.js';
import type { InputScope, SourceInput } from '../../sources/origin.js';
import { mounts, outermostFile } from '../../storage/archives/mounts.js';
import { statusOf } from '../../storage/files.js';
import { displayPath, joinPath, parentPath } from '../../storage/paths.js';
import type { FileStatus } from '../../storage/storage.js';
import { parseRead, type Reads } from '../../storage/watched-reads.js';
import { digestOf } from '../../support/digest.js';
import { TfshardError } from '../../support/errors.js';
import { sum } from '../../support/numbers.js';
import type { Workspace } from '../../writing/workspace.js';
import type { DownloadManager } from '../downloads/manager.js';
import type { Feed } from '../job.js';
import type { VariantBuild } from '../variant-build.js';

type Listed = Map<string, SourceInput>;

/** What calling a builder's `splits` gave. */
export interface OpenSources {
  feeds: Feed[];
  downloads: DownloadManager;
  /** What the module read while it was imported and while `splits` ran. */
  reads: Reads;
}

export class BuildInputs {
  /** Those that hold inputs, as they were when they were indexed. */
  private readonly archives = new Map<string, FileStatus>();

  static async list(build: VariantBuild, sources: OpenSources): Promise<BuildInputs> {
    return new BuildInputs(build, sources, await listSources(sources.feeds, build.scope));
  }

  private constructor(
    private readonly build: VariantBuild,
    private readonly sources: OpenSources,
    private readonly listed: Listed,
  ) {
    for (const path of mounts.size > 0 ? new Set(this.paths.map(outermostFile)) : [])
      if (mounts.has(path)) this.archives.set(path, mounts.get(path)!.facts.status);
  }

  get bytes(): number {
    return sum(Array.from(this.listed.values(), ({ size }) => size));
  }

  get paths(): string[] {
    return [...this.listed.keys()];
  }

  /** The files that the build cannot do without. A built dataset is one of `paths` as a whole folder. */
  get files(): string[] {
    const opened = [...this.sources.reads.keys()]
      .map(parseRead)
      .flatMap(([kind, path]) => (kind === 'file' ? [path] : []));
    return [
      ...opened,
      ...[...this.listed.values()].map(({ path, isDataset }) => (isDataset ? joinPath(path, INFO_FILE) : path)),
    ];
  }

  /** The stamps of the built datasets among the sources, which also cover their features. */
  get datasets(): string {
    return digestOf([...this.listed.values()].flatMap(({ isDataset, stamp }) => (isDataset ? [stamp] : [])));
  }

  /** The reads that neither a source nor a download accounts for. A builder that is an object shares its process, so none are known. */
  async recordReads(byTasks: Reads = new Map()): Promise<OutsideRead[]> {
    const { build, listed, sources } = this;
    const { ref, checksumsFile } = build.variant;
    if (ref.kind !== 'module') return [];
    const isAccountedFor = (path: string): boolean =>
      listed.has(path) ||
      listed.has(parentPath(path)) ||
      sources.downloads.manualFiles.has(path) ||
      path === checksumsFile;
    const keys = [...sources.reads.keys(), ...byTasks.keys()].filter((key) => !isAccountedFor(parseRead(key)[1]));
    return recordOutside(keys, { module: ref.module, watch: build.watch });
  }

  /** A changed input also explains whatever error it may have caused. */
  async checkUnchanged(workspace: Workspace): Promise<void> {
    const changed =
      (await this.changedArchive()) ?? (await this.changedSource()) ?? (await workspace.reviewReads()).changedFile;
    if (changed === undefined) return;
    await workspace.journal.discard();
    throw new TfshardError(`${displayPath(changed)} changed while it was being read`, {
      hint: 'Build again once it is complete.',
    });
  }

  private async changedArchive(): Promise<string | undefined> {
    for (const [path, { size, stamp }] of this.archives) {
      const now = await statusOf(path);
      if (now?.size !== size || now.stamp !== stamp) return path;
    }
    return undefined;
  }

  private async changedSource(): Promise<string | undefined> {
    const now = await listSources(this.sources.feeds, this.build.scope);
    const stampIn = (listed: Listed, path: string): string => `${listed.get(path)?.size} ${listed.get(path)?.stamp}`;
    return [...this.paths, ...now.keys()].find((path) => stampIn(this.listed, path) !== stampIn(now, path));
  }
}

async function listSources(feeds: readonly Feed[], scope: InputScope): Promise<Listed> {
  const inputs = await Promise.all(feeds.map(async ({ source }) => source.origin.inputs?.(scope) ?? []));
  return new Map(inputs.flat().map((input) => [input.path, input]));
}
