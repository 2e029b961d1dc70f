import { deserialize } from 'node:v8';
import type { Dataset } from '../../datasets/dataset.js';
import { formatDatasetName } from '../../datasets/names.js';
import { blocksOf, groupBlocks } from '../../datasets/shards/blocks.js';
import { withRunner } from '../../runners/choose.js';
import { RUNNER_EFFECTS, type RunnerOptions } from '../../runners/options.js';
import type { Runner } from '../../runners/runner.js';
import { runStage } from '../../runners/stage.js';
import { isLargeInput } from '../../sources/origin.js';
import { makeFolder, readAll, remove, writeAll } from '../../storage/files.js';
import { absolutePath, joinPath, parentPath, type PathLike } from '../../storage/paths.js';
import { UsageError } from '../../support/errors.js';
import type { Observer } from '../../support/events.js';
import { GIB, sum } from '../../support/numbers.js';
import type { Effects } from '../../support/options.js';
import { listOf, show } from '../../support/text.js';
import { INPUT_EFFECTS, type InputOptions, withInput } from '../input.js';
import { type AnalyzeArgs, analyzeTask } from './analyze-task.js';
import type { SummaryState } from './statistics/column-summary.js';
import { describeColumn, type FeatureStatistics, type ValueCount, vocabularyOf } from './statistics/describe.js';
import { BatchObserver, type ObservedColumn } from './statistics/observer.js';

export interface AnalyzeOptions extends Omit<InputOptions, 'dataset' | 'input'>, RunnerOptions, Observer {
  /** Counts every value of this feature alone, exactly, however many there are. */
  vocabulary?: string;
  /** Also writes the result to this file as a page. */
  html?: PathLike;
}

const { dataset: _dataset, input: _input, ...FILE_READING_EFFECTS } = INPUT_EFFECTS;

export const ANALYZE_EFFECTS: Effects<AnalyzeOptions> = {
  ...RUNNER_EFFECTS,
  ...FILE_READING_EFFECTS,
  vocabulary: 'values',
  html: 'place',
};

export interface Analysis {
  dataset: string;
  /** Every split, or else the chosen slice. */
  splits: { name: string; examples: number; features: FeatureStatistics[] }[];
  /** Over all of those splits together, the commonest first. */
  vocabulary?: ValueCount[];
}

const FEW_TASKS = 4;

/** Describes each feature of a dataset, or of a data file, in one parallel pass. */
export function analyze(dataset: PathLike, options: AnalyzeOptions = {}): Promise<Analysis> {
  const { split, vocabulary: only, html } = options;
  return withInput(
    { ...options, dataset },
    { replaced: html === undefined ? [] : [absolutePath(html)] },
    async (opened, scratch) => {
      const { features, splits } = opened.info;
      const countable = new BatchObserver(features).columns
        .filter(({ leaf }) => leaf.kind === 'classLabel' || (leaf.kind === 'tensor' && leaf.dtype !== 'bytes'))
        .map(({ path }) => path);
      if (only !== undefined && !countable.includes(only))
        throw new UsageError(`--vocabulary ${show(only)} is not a feature of texts, numbers or labels`, {
          hint: `Choose from ${listOf(countable)}.`,
        });
      if (html !== undefined) await makeFolder(parentPath(absolutePath(html)));
      const analysis: Analysis = { dataset: formatDatasetName(opened.info), splits: [] };
      const [whole] = new BatchObserver(features, only).columns;
      await withRunner(options, async (runner) => {
        if (isLargeInput(sum(splits.map(({ bytes }) => bytes)) / 4)) runner.warmUp?.();
        await runner.require?.([opened.path]);
        for (const name of split === undefined ? splits.map((known) => known.name) : [split]) {
          const columns = await summarize(opened, name, runner, scratch, options);
          analysis.splits.push({ name, examples: opened.count(name), features: columns.map(describeColumn) });
          if (only !== undefined) whole.summary.merge(columns[0].summary.state);
        }
      });
      if (only !== undefined) analysis.vocabulary = vocabularyOf(whole);
      if (html !== undefined)
        await writeAll(absolutePath(html), await (await import('./report/page.js')).reportPage(analysis, opened), {
          durable: true,
        });
      return analysis;
    },
  );
}

/** The parts and the order of merging them depend on the data alone, so the result does too. */
async function summarize(
  dataset: Dataset,
  split: string,
  runner: Runner,
  scratch: string,
  options: AnalyzeOptions,
): Promise<ObservedColumn[]> {
  const { shardFormat: format, info } = dataset;
  const only = options.vocabulary;
  const bytes = sum(info.splits.map((known) => known.bytes));
  // Every task hands over all its counts, and one process merges them, so there are few tasks unless each has much to read.
  const taskCount = bytes > 2 * GIB ? undefined : FEW_TASKS;
  const all = groupBlocks(await blocksOf(dataset, split, runner, options), taskCount).map(
    (blocks, index): AnalyzeArgs => ({
      format,
      blocks,
      only,
      path: joinPath(scratch, `summary-${index}`),
    }),
  );
  const tasks = all.map(analyzeTask);
  const isLarge = isLargeInput(bytes / 4);
  await runStage(runner, { title: `Analyzing ${split}`, tasks, totalRows: dataset.count(split), isLarge }, options);
  const { columns } = new BatchObserver(format.features, only);
  for (const { path } of all) {
    (deserialize(await readAll(path)) as SummaryState[]).forEach((state, index) => columns[index].summary.merge(state));
    await remove(path);
  }
  return columns;
}
