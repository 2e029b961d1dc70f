import { randomUUID } from 'node:crypto';
import { type DatasetInfo, type Documentation, layoutStyleFor, REJECTS_FILE } from '../datasets/metadata/info.js';
import { readInfo } from '../datasets/metadata/read-info.js';
import { type UserMetadata, withEntries } from '../datasets/metadata/user-metadata.js';
import { writeInfo } from '../datasets/metadata/write-info.js';
import { type DatasetName, versionFolder } from '../datasets/names.js';
import { dictOf, type DictSchema, tensorOf } from '../features/schema.js';
import { isRemote } from '../runners/engines/registry.js';
import { readsOnImport } from '../runners/modules/user-module.js';
import type { Runner } from '../runners/runner.js';
import { type InputScope, isLargeInput, type PlanContext } from '../sources/origin.js';
import { joinPath } from '../storage/paths.js';
import { newWatch, type Reads, type Watch, watchingReads } from '../storage/watched-reads.js';
import { digestOf } from '../support/digest.js';
import type { Workspace } from '../writing/workspace.js';
import { writeSplits } from '../writing/write-stage.js';
import type { BuilderConfig } from './define.js';
import { DownloadManager, downloadSettingsOf } from './downloads/manager.js';
import { encodeFeeds } from './encode-stage.js';
import { Findings } from './findings.js';
import { applyFileOptions } from './from-files/file-features.js';
import { callSplits, digestFeeds, type Feed, type Job, outlineFeeds, resolveConfig, withFeeds } from './job.js';
import { type BuildSettings, ownFoldersOf } from './options.js';
import { declaredFeatures, planFeeds } from './plan.js';
import { BuildInputs, type OpenSources } from './reuse/build-inputs.js';
import { recipeOf, withReads } from './reuse/recipe.js';
import type { Variant } from './targets.js';

/** The steps of making one variant: a plan, two stages, and the metadata. */
export class VariantBuild {
  readonly id: DatasetName & { version: string };
  readonly declared: DictSchema | undefined;
  private readonly config: BuilderConfig | undefined;
  readonly scope: InputScope;
  readonly watch: Watch;
  readonly manualDir: string;

  constructor(
    readonly variant: Variant,
    readonly settings: BuildSettings,
  ) {
    const { builder } = variant;
    this.scope = { dataDir: settings.dataDir, ownFolders: ownFoldersOf(settings) };
    this.config = resolveConfig(builder, variant.config);
    this.id = { name: builder.name, config: this.config?.name, version: this.config?.version ?? builder.version };
    this.manualDir = settings.addNameToManualDir ? joinPath(settings.manualDir, builder.name) : settings.manualDir;
    this.declared = declaredFeatures(builder, this.config, this.manualDir);
    // Users keep inputs in the data directory too, as in its manual folder, so only our parts of it go unwatched.
    const homes = [settings.dataDir, ...(settings.publishDir === undefined ? [] : [settings.publishDir])];
    this.watch = newWatch([
      ...homes.map((home) => versionFolder(home, this.id)),
      joinPath(settings.downloadDir, 'tfshard'),
      settings.extractDir,
    ]);
  }

  get documentation(): Documentation {
    const { description, homepage, citation, license, releaseNotes } = this.variant.builder;
    return { description, homepage, citation, license, releaseNotes, configDescription: this.config?.description };
  }

  /** Calls `splits`, which downloads. */
  async openSources({ isOffline = false } = {}): Promise<OpenSources & { findings: Findings }> {
    const { settings, manualDir, variant } = this;
    const common = downloadSettingsOf(settings);
    const manager = new DownloadManager({
      ...common,
      manualDir,
      checksumsFile: variant.checksumsFile,
      standIns: common.standIns ?? (isOffline ? {} : undefined),
    });
    const reads: Reads = new Map(variant.ref.kind === 'module' ? readsOnImport(variant.ref.module) : []);
    const findings = new Findings();
    const feeds = await watchingReads(reads, this.watch, () => {
      // A file of class names is an input too.
      declaredFeatures(variant.builder, this.config, manualDir);
      return callSplits(variant.builder, variant.config, manualDir, manager.download, findings);
    });
    await manager.saveChecksums();
    return { feeds, downloads: manager, reads, findings };
  }

  /** A dataset that takes its features from another is a copy, and keeps that one's metadata too. */
  private async metadataOf([{ source }]: readonly Feed[], { metadata: found }: Findings): Promise<UserMetadata> {
    const [first] = !this.declared && source.origin.kind === 'dataset' ? await source.origin.inputs!(this.scope) : [];
    return withEntries(withEntries(first ? await readInfo(first.path) : {}, this.variant.builder.metadata), found);
  }

  /** Fills the workspace's staging folder with the whole version. */
  async stage(runner: Runner, workspace: Workspace): Promise<{ info: DatasetInfo; rejected: number }> {
    const { settings, id, manualDir } = this;
    const { builder, ref, config } = this.variant;
    const { fileFormat = 'tfrecord', parquetLayout, maxExamplesPerSplit } = settings;
    const sources = await this.openSources();
    const declared = sources.findings.complete(this.declared);
    const [feeds, downloads] = [sources.feeds, sources.downloads.answers];
    const inputs = await BuildInputs.list(this, sources);
    await workspace.checkKeeps(id.name, inputs.files);
    // Workers boot while the inputs are hashed and cut.
    if (isLargeInput(inputs.bytes) && maxExamplesPerSplit === undefined) runner.warmUp?.();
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
      ...this.scope,
      textColumns: [
        ...(settings.inputReading?.textColumns ?? []),
        ...Object.keys(settings.types ?? {}).filter((column) => settings.types?.[column] === 'text'),
      ],
      journal: workspace.journal,
      needsFeatures: !declared,
      scratchPath: () => workspace.scratchPath(),
      warn: (message) => settings.onWarning?.(message),
    };
    const layout = layoutStyleFor(parquetLayout);

    return withFeeds(job, feeds, async () => {
      const recipe = await recipeOf(this, sources, inputs);
      const { numShards, minShardBytes, maxShardBytes } = settings;
      const planningReads = (await inputs.recordReads()).filter(([kind]) => kind !== 'presence');
      // A builder that is an object has closures, whose changes nothing would show.
      await workspace.begin(
        ref.kind === 'object' ? undefined : digestOf([recipe, planningReads, job.sourcesDigest]),
        this.watch,
      );
      await runner.require?.([workspace.lock]);
      await runner.share?.([...Object.values(downloads), ...inputs.paths]);
      const inferred = await planFeeds(builder, declared, feeds, context);
      const keepsOnlyPlaces = settings.inputReading?.keepsOnlyPlaces;
      let plan = inferred;
      if (keepsOnlyPlaces) plan = { feeds: inferred.feeds, features: dictOf([['place', tensorOf('text')]]) };
      else if (ref.kind === 'files') plan = await applyFileOptions(inferred, ref.spec, job, context);
      const { features, supervisedKeys } = plan;
      const { outputs, rejected } = await encodeFeeds(job, feeds, plan, {
        ...common,
        layout,
        keepsOnlyPlaces,
        checkImages: settings.checkImages,
        maxRowsPerSplit: maxExamplesPerSplit,
        watchesReads: ref.kind === 'module' && !isRemote(settings),
      }).finally(() => inputs.checkUnchanged(workspace));
      const reads = await inputs.recordReads((await workspace.reviewReads()).reads);
      const splits = await writeSplits(outputs, {
        ...common,
        fileFormat,
        parquetLayout,
        compression: settings.compression,
        features,
        numShards,
        minShardBytes,
        maxShardBytes,
      });
      const disableShuffling = !common.isShuffled;
      const info: DatasetInfo = {
        ...id,
        ...this.documentation,
        ...(await this.metadataOf(feeds, sources.findings)),
        supervisedKeys,
        fileFormat,
        parquetLayout,
        features,
        layout,
        splits,
        disableShuffling,
        maxExamplesPerSplit,
        nullValues: ref.kind === 'files' ? settings.nullValues : undefined,
        recipe: withReads(recipe, reads, this),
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
