/** What a build would make. A few rows are built in a temporary folder, so the features are the real ones. */
import { Dataset } from '../datasets/dataset.js';
import { type DatasetSummary, summarize } from '../datasets/summary.js';
import type { Schema } from '../features/schema.js';
import type { Runner } from '../runners/runner.js';
import { joinPath } from '../storage/paths.js';
import { withTemporaryFolder } from '../storage/temporary.js';
import type { Row } from '../support/objects.js';
import { withWorkspace } from '../writing/workspace.js';
import type { Discovery } from './from-files/discovery/description.js';
import type { BuildSettings } from './options.js';
import type { Variant } from './targets.js';
import { VariantBuild } from './variant-build.js';

const SHOWN_ROWS = 3;

export interface DryRun extends Omit<DatasetSummary, 'path' | 'splits' | 'maxExamplesPerSplit'> {
  /** What was found in the data files. A builder module has none. */
  discovery?: Discovery;
  /** The first rows of each split. */
  previews: { split: string; rows: Row[] }[];
  /** The features, as `dataset.info.features` has them. */
  schema: Schema;
}

export function dryRun(variant: Variant, given: BuildSettings, runner: Runner): Promise<DryRun> {
  return withTemporaryFolder(async (folder) => {
    const settings: BuildSettings = {
      ...given,
      extractDir: joinPath(folder, 'extracted'),
      registerChecksums: false,
      maxExamplesPerSplit: SHOWN_ROWS,
      numShards: undefined,
    };
    if (variant.ref.kind !== 'files' && !(await hasItsDownloads(variant, settings)))
      settings.downloadDir = joinPath(folder, 'downloads');
    const build = new VariantBuild(variant, settings);
    return withWorkspace(joinPath(folder, 'sample'), settings, async (workspace) => {
      const { info } = await build.stage(runner, workspace);
      const sample = new Dataset(workspace.staged, info);
      const previews: DryRun['previews'] = [];
      for (const { name: split } of info.splits) {
        previews.push({ split, rows: [] });
        for await (const row of sample.rows(split)) previews.at(-1)!.rows.push(row);
      }
      const { path: _path, splits: _splits, maxExamplesPerSplit: _rows, ...summary } = summarize(info, sample.path);
      return { ...summary, discovery: variant.discovery, previews, schema: info.features };
    });
  });
}

function hasItsDownloads(variant: Variant, settings: BuildSettings): Promise<boolean> {
  // Any other failure comes again in the run itself.
  return new VariantBuild(variant, settings).openSources({ isOffline: true }).then(
    () => true,
    () => false,
  );
}
