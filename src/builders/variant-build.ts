import { randomUUID } from 'node:crypto';
import { layoutStyleFor, type DatasetInfo, type Documentation } from '../datasets/info.js';
import type { DatasetName } from '../datasets/names.js';
import { writeInfo } from '../datasets/write-info.js';
import type { DictSchema } from '../features/schema.js';
import type { Runner } from '../runners/runner.js';
import type { PlanContext } from '../sources/origin.js';
import { absolutePath, joinPath } from '../storage/paths.js';
import { digestOf } from '../support/digest.js';
import type { BuilderConfig } from './define.js';
import { DownloadManager, type DownloadSettings } from './downloads/manager.js';
import { encodeFeeds } from './encode-stage.js';
import { applyFileOptions } from './file-features.js';
import { callSplits, digestFeeds, resolveConfig, withFeeds, type Feed, type Job } from './job.js';
import type { BuildSettings } from './options.js';
import { declaredFeatures, planFeeds } from './plan.js';
import type { Variant } from './targets.js';
import type { Workspace } from './workspace.js';
import { writeSplits } from './write-stage.js';
import { recordFormFor } from './split-writer.js';

const PARALLEL_DOWNLOADS = 8;

/** The steps of making one variant: a plan, two stages, and the metadata. */
export class VariantBuild {
  readonly id: DatasetName & { version: string };
  readonly declared: DictSchema | undefined;
  private readonly config: BuilderConfig | undefined;
  private readonly manualDir: string;

  constructor(
    readonly variant: Variant,
    readonly settings: BuildSettings,
  ) {
    const { builder } = variant;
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
  ): Promise<{ feeds: Feed[]; downloads: Record<string, string> }> {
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
    const feeds = await callSplits(variant.builder, variant.config, manualDir, manager.download);
    await manager.saveChecksums();
    return { feeds, downloads: manager.answers };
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
    const { feeds, downloads } = await this.openSources();
    const job: Job = {
      id: randomUUID(),
      builder: ref,
      config,
      manualDir,
      downloads,
      sourcesDigest: digestFeeds(feeds),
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
      needsFeatures: !declared,
      scratchPath: () => workspace.scratchPath(),
      warn: (message) => settings.onWarning?.(message),
    };
    const layout = layoutStyleFor(parquetLayout);

    return withFeeds(job, feeds, async () => {
      const recipe = { ...this.recipe, inputs: await this.fingerprint(feeds) };
      const inferred = await planFeeds(builder, declared, feeds, context);
      const plan = ref.kind === 'files' ? await applyFileOptions(inferred, ref.spec.options, job, context) : inferred;
      const { features, supervisedKeys } = plan;
      const { outputs, rejected } = await encodeFeeds(job, feeds, plan, {
        ...common,
        layout,
        recordForm: recordFormFor(parquetLayout),
        maxRowsPerSplit: maxExamplesPerSplit,
      });
      const { numShards, minShardBytes, maxShardBytes } = settings;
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
        recipe,
      };
      await writeInfo(workspace.staged, info);
      return { info, rejected };
    });
  }
}
