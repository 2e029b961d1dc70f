import { INFO_FILE, REJECTS_FILE, type DatasetInfo } from '../datasets/metadata/info.js';
import { readInfo } from '../datasets/metadata/read-info.js';
import { writeDefaultConfig } from '../datasets/metadata/write-info.js';
import { formatDatasetName, versionFolder } from '../datasets/names.js';
import { summarize, type DatasetSummary } from '../datasets/summary.js';
import { withRunner } from '../runners/choose.js';
import { engineOf } from '../runners/engines/registry.js';
import { ModuleCompiler } from '../runners/modules/compile-module.js';
import type { Runner } from '../runners/runner.js';
import { exists } from '../storage/files.js';
import { displayPath, joinPath } from '../storage/paths.js';
import { isSameFile } from '../storage/same-file.js';
import { TfshardError, UsageError } from '../support/errors.js';
import { plural } from '../support/text.js';
import { withWorkspace, type Workspace } from '../writing/workspace.js';
import { dryRun, type DryRun } from './dry-run.js';
import { withFetchedTargets } from './from-files/fetch-inputs.js';
import { settleOptions, type BuildOptions, type BuildSettings } from './options.js';
import { publish } from './publish.js';
import { checkReusable } from './reuse/check.js';
import { updateMetadata } from './reuse/update-metadata.js';
import { resolveTargets, type BuildTarget } from './targets.js';
import { VariantBuild } from './variant-build.js';

/** The summary's other fields are there unless the status is `downloaded` or `skipped`. A dry run's is `planned`. */
export interface BuildResult
  extends Partial<DatasetSummary>, Partial<Pick<DryRun, 'discovery' | 'previews' | 'schema'>> {
  dataset: string;
  name: string;
  version: string;
  path: string;
  status: 'built' | 'reused' | 'updated' | 'downloaded' | 'skipped' | 'planned';
  dataDir: string;
  seconds: number;
  /** Rows that `onError: 'skip'` set aside, and the file that lists them. */
  rejectedRows: number;
  rejectsPath?: string;
  publishedPath?: string;
  warnings: string[];
}

type Outcome = Pick<BuildResult, 'status'> & { info?: DatasetInfo; rejected?: number };

/** Builds every config of every target, and returns a result for each. Data files make one dataset together. */
export function build(
  targets: BuildTarget | readonly BuildTarget[] = [],
  options: BuildOptions = {},
): Promise<BuildResult[]> {
  return buildWith(targets, options);
}

/** `build`, for callers inside tfshard. */
export async function buildWith(
  targets: BuildTarget | readonly BuildTarget[],
  options: BuildOptions & Pick<BuildSettings, 'inputReading'>,
): Promise<BuildResult[]> {
  const list = [targets].flat();
  const warnings = new Set<string>();
  const onWarning = (message: string): void => {
    if (!warnings.has(message)) options.onWarning?.(message);
    warnings.add(message);
  };
  const settings = settleOptions({ ...options, onWarning });
  const hasObjects = list.some((target) => typeof target !== 'string' && !(target instanceof URL));
  if (
    hasObjects &&
    ((engineOf(settings) ?? settings.runner ?? 'local') !== 'local' || (settings.numProcesses ?? 1) > 1)
  ) {
    throw new UsageError('a builder that is passed as an object can run only in this process', {
      hint: `Pass its module's path, so that workers can import it.`,
    });
  }
  const compiler = new ModuleCompiler();
  const buildAll = async (fetched: BuildTarget[], own: BuildSettings, runner: Runner): Promise<BuildResult[]> => {
    const results: BuildResult[] = [];
    for (const variant of await resolveTargets(fetched, own, compiler)) {
      results.push({ ...(await buildVariant(new VariantBuild(variant, own), runner)), warnings: [...warnings] });
      warnings.clear();
    }
    return results;
  };
  // A dry run's sample lies in a folder that only this computer can reach.
  const where = settings.dryRun && engineOf(settings) ? { signal: settings.signal } : settings;
  try {
    return await withRunner(
      hasObjects ? { ...settings, runner: 'local' } : where,
      (runner) => withFetchedTargets(list, settings, (fetched, own) => buildAll(fetched, own, runner)),
      { preloads: ['builders/encode-task.js', 'writing/write-task.js'] },
    );
  } finally {
    compiler.dispose();
  }
}

async function buildVariant(build: VariantBuild, runner: Runner): Promise<Omit<BuildResult, 'warnings'>> {
  const { settings, id } = build;
  const { dataDir, publishDir } = settings;
  const started = performance.now();
  const path = versionFolder(dataDir, id);
  const seconds = (): number => Math.round(performance.now() - started) / 1000;
  if (settings.dryRun) {
    const found = await dryRun(build.variant, settings, runner);
    return { status: 'planned', ...found, path, dataDir, seconds: seconds(), rejectedRows: 0 };
  }
  const publishedPath =
    publishDir === undefined || isSameFile(publishDir, dataDir) ? undefined : versionFolder(publishDir, id);
  const make = (): Promise<Outcome> =>
    withWorkspace(path, settings, (workspace) => makeVersion(build, runner, workspace));

  let outcome: Outcome;
  if (settings.skipIfPublished && (await exists(joinPath(publishedPath ?? path, INFO_FILE)))) {
    outcome = { status: 'skipped' };
  } else if (settings.downloadOnly || settings.maxExamplesPerSplit === 0) {
    await build.openSources();
    outcome = { status: 'downloaded' };
  } else if (publishedPath === undefined) {
    outcome = await make();
  } else {
    // The publishing folder is opened first, so that one that cannot be written is refused before the work.
    outcome = await withWorkspace(publishedPath, settings, async (published) => {
      const made = await make();
      await publish(path, id.name, published, settings.overwrite === true || made.status === 'updated');
      await recordDefaultConfig(build, publishDir!);
      return made;
    });
  }
  const { status, info, rejected = 0 } = outcome;
  const rejectsPath = rejected > 0 ? joinPath(path, REJECTS_FILE) : undefined;
  if (rejectsPath) settings.onWarning?.(`skipped ${plural(rejected, 'bad row')}; see ${displayPath(rejectsPath)}`);
  return {
    status,
    ...(info ? summarize(info, path) : { dataset: formatDatasetName(id), ...id, path }),
    dataDir,
    seconds: seconds(),
    rejectedRows: rejected,
    rejectsPath,
    publishedPath: status === 'downloaded' ? undefined : publishedPath,
  };
}

async function makeVersion(build: VariantBuild, runner: Runner, workspace: Workspace): Promise<Outcome> {
  const { overwrite, failIfExists, updateMetadataOnly, dataDir, signal }: BuildSettings = build.settings;
  const { target } = workspace;
  const name = formatDatasetName(build.id);
  const isBuilt = await exists(joinPath(target, INFO_FILE));
  if (isBuilt && failIfExists)
    throw new TfshardError(`${name} is already in ${displayPath(target)}, and --fail_if_exists was given`);
  if (!isBuilt && updateMetadataOnly)
    throw new TfshardError(`${name} has no metadata to update, as it has not been built in ${displayPath(dataDir)}`);
  if (!isBuilt && !overwrite && (await exists(target)))
    throw new TfshardError(`${displayPath(target)} exists, but is not a whole dataset`, {
      hint: 'Give --overwrite to replace it.',
    });

  let outcome: Outcome;
  if (isBuilt && !overwrite) {
    const info = await readInfo(target);

    outcome = updateMetadataOnly
      ? { status: 'updated', info: await updateMetadata(build, info, target) }
      : { status: 'reused', info, rejected: await checkReusable(build, info, target) };
  } else {
    outcome = { status: 'built', ...(await build.stage(runner, workspace)) };
    signal?.throwIfAborted();
    await workspace.commit(build.id.name);
  }
  await recordDefaultConfig(build, dataDir);
  return outcome;
}

async function recordDefaultConfig({ variant: { builder } }: VariantBuild, dataDir: string): Promise<void> {
  const config = builder.defaultConfig ?? builder.configs?.[0]?.name;
  if (config !== undefined) await writeDefaultConfig(dataDir, builder.name, config);
}
