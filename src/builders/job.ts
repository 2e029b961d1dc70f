/** How a worker gets from a task's JSON to the builder's sources. Closures never travel. */
import { checkSplitName } from '../datasets/names.js';
import { type CompiledModule, importCompiled } from '../runners/modules/user-module.js';
import { Source } from '../sources/source.js';
import { displayPath } from '../storage/paths.js';
import { digestOf } from '../support/digest.js';
import { locate, TfshardError } from '../support/errors.js';
import { isPlainObject, show } from '../support/text.js';
import { type Builder, type BuilderConfig, checkBuilder } from './define.js';
import { type Download, plannedDownloads } from './downloads/download.js';
import { Findings } from './findings.js';
import { filesBuilder, type FilesSpec } from './from-files/files-builder.js';

/** `object` is a builder that exists only in the calling process. */
export type BuilderRef =
  { kind: 'module'; module: CompiledModule } | { kind: 'files'; spec: FilesSpec } | { kind: 'object' };

/** One of the builder's configs, by its place, or a custom one. */
export type ConfigRef = number | BuilderConfig | undefined;

export interface Job {
  id: string;
  builder: BuilderRef;
  config: ConfigRef;
  manualDir: string;
  /** What `download` answered while planning. */
  downloads: Record<string, string>;
  sourcesDigest: string;
  sourcesOutline: string;
}

/** A source, and the split that it feeds unless it is partitioned. */
export interface Feed {
  split?: string;
  source: Source;
}

const feedsByJob = new Map<string, Promise<Feed[]>>();

export async function loadBuilderModule(module: CompiledModule): Promise<Builder> {
  const exports = await importCompiled(module);
  try {
    return checkBuilder(exports.default);
  } catch (error) {
    throw locate(error, displayPath(module.source));
  }
}

/** A custom config starts from the listed one of the same name, or else from the first. */
export function resolveConfig({ configs = [] }: Builder, config: ConfigRef): BuilderConfig | undefined {
  if (typeof config !== 'object') return config === undefined ? undefined : configs[config];
  return {
    ...(configs.find(({ name }) => name === config.name) ?? { ...configs[0], description: undefined }),
    ...config,
  };
}

export async function callSplits(
  builder: Builder,
  config: ConfigRef,
  manualDir: string,
  download: Download,
  findings = new Findings(),
): Promise<Feed[]> {
  const { setClassNames, setMetadata } = findings;
  try {
    const result: unknown = await builder.splits({
      download,
      manualDir,
      config: resolveConfig(builder, config)!,
      setClassNames,
      setMetadata,
    });
    findings.close();
    const feeds = (Array.isArray(result) ? result : [result]).flatMap(toFeeds);
    if (feeds.length === 0) throw new TfshardError('there are no splits');
    // A local file that goes through `extract` is hashed for the reuse check, and shared with an engine's workers.
    for (const { source } of feeds) for (const step of source.steps) await step.open?.(download.extract);
    return feeds;
  } catch (error) {
    throw locate(error, `in splits() of ${builder.name}`);
  }
}

function toFeeds(value: unknown): Feed[] {
  const hint = 'Return { train: source.from(…) }, or one source that ends in .partition(…).';
  if (value instanceof Source && value.isPartitioned) return [{ source: value }];
  if (!isPlainObject(value)) throw new TfshardError(`${show(value)} was returned, not sources by split name`, { hint });
  return Object.entries(value).map(([split, source]) => {
    if (source instanceof Source && !source.isPartitioned) return { split: checkSplitName(split), source };
    throw new TfshardError(
      `split ${show(split)} is ${source instanceof Source ? 'partitioned' : `${show(source)}, not a source`}`,
      { hint },
    );
  });
}

export function outlineFeeds(feeds: readonly Feed[]): string {
  return digestOf(feeds.map(({ split, source }) => [split, source.origin.kind, source.steps.map(({ kind }) => kind)]));
}

export function digestFeeds(feeds: readonly Feed[]): string {
  return digestOf([outlineFeeds(feeds), feeds.map(({ source }) => source.origin.identity())]);
}

/** Lets tasks in the planner's own process use its sources for as long as `work` runs. */
export async function withFeeds<Result>(job: Job, feeds: Feed[], work: () => Promise<Result>): Promise<Result> {
  feedsByJob.set(job.id, Promise.resolve(feeds));
  try {
    return await work();
  } finally {
    feedsByJob.delete(job.id);
  }
}

export function feedsOf(job: Job): Promise<Feed[]> {
  if (!feedsByJob.has(job.id)) {
    // A worker serves one build at a time, so the sources of the last can go.
    feedsByJob.clear();
    feedsByJob.set(job.id, recreateFeeds(job));
  }
  return feedsByJob.get(job.id)!;
}

async function recreateFeeds({
  builder: ref,
  config,
  manualDir,
  downloads,
  sourcesDigest,
  sourcesOutline,
}: Job): Promise<Feed[]> {
  if (ref.kind === 'object')
    throw new TfshardError('a builder that is passed as an object cannot run in another process');
  const builder = ref.kind === 'module' ? await loadBuilderModule(ref.module) : filesBuilder(ref.spec);
  const copies = new Map<string, string>();
  const feeds = await callSplits(builder, config, manualDir, plannedDownloads(downloads, copies));
  // Sources that name this worker's own copies of the downloads can be compared only by their kinds.
  if (copies.size > 0 ? outlineFeeds(feeds) === sourcesOutline : digestFeeds(feeds) === sourcesDigest) return feeds;
  throw new TfshardError(`splits() of ${builder.name} gave a worker other splits than were planned`, {
    hint: 'Every worker calls splits() again, so it must not depend on chance, the time or the process. Or use --runner local.',
  });
}
