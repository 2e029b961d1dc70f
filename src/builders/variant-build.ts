import { randomUUID } from 'node:crypto';
import { INFO_FILE, layoutStyleFor, REJECTS_FILE, type DatasetInfo, type Documentation } from '../datasets/info.js';
import type { DatasetName } from '../datasets/names.js';
import { writeInfo } from '../datasets/write-info.js';
import type { DictSchema } from '../features/schema.js';
import { isRemote } from '../runners/engines/settings.js';
import type { Runner } from '../runners/runner.js';
import { readsOnImport } from '../runners/user-module.js';
import type { PlanContext } from '../sources/origin.js';
import { absolutePath, joinPath } from '../storage/paths.js';
import { reviewReads, watchingReads, type Reads } from '../storage/watched-reads.js';
import { digestOf } from '../support/digest.js';
import { BuildInputs } from './build-inputs.js';
import type { BuilderConfig } from './define.js';
import { DownloadManager, type DownloadSettings } from './downloads/manager.js';
import { encodeFeeds } from './encode-stage.js';
import { applyFileOptions } from './file-features.js';
import { callSplits, digestFeeds, outlineFeeds, resolveConfig, withFeeds, type Feed, type Job } from './job.js';
import type { BuildSettings } from './options.js';
import { declaredFeatures, planFeeds } from './plan.js';
import { recordFormFor } from './split-writer.js';
import type { Variant } from './targets.js';
import type { Workspace } from './workspace.js';
import { writeSplits } from './write-stage.js';

const PARALLEL_DOWNLOADS = 8;

/** The steps of making one variant: a plan, two stages, and the metadata. */
export class VariantBuild {
  readonly id: DatasetName & { version: string };
  readonly declared: DictSchema | undefined;
  private readonly config: BuilderConfig | undefined;
  private readonly manualDir: string;
  private readonly readWhilePlanning: Reads;

  constructor(
    readonly variant: Variant,
    readonly settings: BuildSettings,
  ) {
    const { builder } = variant;
    this.readWhilePlanning = new Map(variant.ref.kind === 'module' ? readsOnImport(variant.ref.module) : []);
    this.config = resolveConfig(builder, variant.config);
    this.id = { name: builder.name, config: this.config?.name, version: this.config?.version ?? builder.version };
    this.declared = declaredFeatures(builder, this.config);
    this.manualDir = settings.addNameToManualDir ? joinPath(settings.manualDir, builder.name) : settings.manualDir;
  }

  get documentation(): Documentation {
    const { description, homepage, citation, license, releaseNotes } = this.variant.builder;
    return { description, homepage, citation, license, releaseNotes, configDescription: this.config?.description };
  }

  /** What decides the rows, apart from the inputs. */
  get recipe(): { code: string; options: string } {
    const { codeDigest, ref, config } = this.variant;
    return {
      code: codeDigest,
      options: digestOf([typeof config === 'object' ? config : null, ref.kind === 'files' ? ref.spec.options : null]),
    };
  }

  /** Calls `splits`, which downloads. */
  async openSources(
    overrides: Partial<DownloadSettings> = {},
  ): Promise<{ feeds: Feed[]; downloads: Record<string, string>; manualFiles: Set<string> }> {
    const { settings, manualDir, variant } = this;
    const manager = new DownloadManager({
      downloadDir: settings.downloadDir,
      extractDir: settings.extractDir,
      manualDir,
      checksumsFile: variant.checksumsFile,
      registerChecksums: settings.registerChecksums ?? false,
      forceChecksumsValidation: settings.forceChecksumsValidation ?? false,
      forceRedownload: settings.forceRedownload ?? false,
      verifySsl: settings.verifySsl ?? true,
      maxParallelDownloads: settings.maxParallelDownloads ?? PARALLEL_DOWNLOADS,
      standIns:
        settings.downloads &&
        Object.fromEntries(Object.entries(settings.downloads).map(([url, path]) => [url, absolutePath(path)])),
      observer: settings,
      ...overrides,
    });
    const feeds = await watchingReads(this.readWhilePlanning, () =>
      callSplits(variant.builder, variant.config, manualDir, manager.download),
    );
    await manager.saveChecksums();
    return { feeds, downloads: manager.answers, manualFiles: manager.manualFiles };
  }

  async fingerprint(feeds: readonly Feed[]): Promise<string> {
    const marks: unknown[] = [];
    for (const { split, source } of feeds) marks.push([split, await source.origin.fingerprint(this.settings.dataDir)]);
    return digestOf(marks);
  }

  /** Fills the workspace's staging folder with the whole version. */
  async stage(runner: Runner, workspace: Workspace): Promise<{ info: DatasetInfo; rejected: number }> {
    const { settings, id, manualDir, declared } = this;
    const { builder, ref, config } = this.variant;
    const { fileFormat = 'tfrecord', parquetLayout, maxExamplesPerSplit, dataDir } = settings;
    const { feeds, downloads, manualFiles } = await this.openSources();
    const inputs = await BuildInputs.list(this.variant, settings, feeds, this.readWhilePlanning, manualFiles);
    await workspace.checkKeeps(id.name, [...inputs.paths, ...inputs.paths.map((path) => joinPath(path, INFO_FILE))]);
    const job: Job = {
      id: randomUUID(),
      builder: ref,
      config,
      manualDir,
      downloads,
      sourcesDigest: digestFeeds(feeds),
      sourcesOutline: outlineFeeds(feeds),
    };
    const common = {
      name: id.name,
      runner,
      workspace,
      observer: settings,
      isShuffled: !builder.disableShuffling,
      skipsBadRows: settings.onError === 'skip',
    };
    const context: PlanContext = {
      ...common,
      dataDir,
      journal: workspace.journal,
      needsFeatures: !declared,
      scratchPath: () => workspace.scratchPath(),
      warn: (message) => settings.onWarning?.(message),
    };
    const layout = layoutStyleFor(parquetLayout);

    return withFeeds(job, feeds, async () => {
      const recipe = { ...this.recipe, inputs: await this.fingerprint(feeds) };
      const { numShards, minShardBytes, maxShardBytes, onError } = settings;
      const choices = [
        fileFormat,
        parquetLayout,
        maxExamplesPerSplit,
        numShards,
        minShardBytes,
        maxShardBytes,
        onError,
      ];
      // A builder that is an object has closures, whose changes nothing would show.
      await workspace.begin(
        ref.kind === 'object'
          ? undefined
          : digestOf([recipe, await inputs.describeOpened(), job.sourcesDigest, choices]),
      );
      await runner.require?.([workspace.lock]);
      await runner.share?.([...Object.values(downloads), ...inputs.paths]);
      const inferred = await planFeeds(builder, declared, feeds, context);
      const plan = ref.kind === 'files' ? await applyFileOptions(inferred, ref.spec.options, job, context) : inferred;
      const { features, supervisedKeys } = plan;
      const { outputs, rejected } = await encodeFeeds(job, feeds, plan, {
        ...common,
        layout,
        recordForm: recordFormFor(parquetLayout),
        maxRowsPerSplit: maxExamplesPerSplit,
        watchesReads: ref.kind === 'module' && !isRemote(settings),
      }).finally(() => inputs.checkUnchanged(workspace));
      const opened = await inputs.describeOpened((await reviewReads(workspace.reads)).paths);
      const splits = await writeSplits(outputs, {
        ...common,
        fileFormat,
        parquetLayout,
        features,
        numShards,
        minShardBytes,
        maxShardBytes,
      });
      const disableShuffling = !common.isShuffled;
      const info: DatasetInfo = {
        ...id,
        ...this.documentation,
        supervisedKeys,
        fileFormat,
        parquetLayout,
        features,
        layout,
        splits,
        disableShuffling,
        maxExamplesPerSplit,
        recipe: { ...recipe, ...opened },
      };
      await workspace.keepStaged([
        ...splits.flatMap(({ shards }) => shards.map(({ file }) => file)),
        ...(rejected > 0 ? [REJECTS_FILE] : []),
      ]);
      await writeInfo(workspace.staged, info);
      return { info, rejected };
    });
  }
}
