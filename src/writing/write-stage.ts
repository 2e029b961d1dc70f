/** From spilled runs to shards in the staging folder. */
import { checkHubSplits } from '../datasets/hub/card.js';
import { warnOfPlainMedia } from '../datasets/hub/types.js';
import type { SplitInfo } from '../datasets/metadata/info.js';
import { shardFileName, shardTemplateFor } from '../datasets/names.js';
import { columnTypeOf } from '../features/column-types.js';
import { SHARD_FORMATS } from '../formats/registry.js';
import { FRAMING_BYTES } from '../formats/tfrecord/records.js';
import type { Runner } from '../runners/runner.js';
import { runStage } from '../runners/stage.js';
import { remove, statusOf } from '../storage/files.js';
import { joinPath } from '../storage/paths.js';
import { digestOf } from '../support/digest.js';
import { TfshardError } from '../support/errors.js';
import type { Observer } from '../support/events.js';
import { numberFromEnvironment } from '../support/limits.js';
import { MIB, rangesOf, sum } from '../support/numbers.js';
import { formatBytes, plural, show } from '../support/text.js';
import { type BatchRange, batchRanger } from './batch-files.js';
import type { OutputFormat, WriteResult } from './shard-file.js';
import { shardCount, shardRanges, type ShardSizing } from './shard-plan.js';
import { aimer } from './sort/aim.js';
import { checkKeysTask, mergeTask } from './sort/merge-task.js';
import type { MergeRange } from './sort/merge.js';
import { LEAST_KEY, type Run } from './sort/runs.js';
import type { SplitOutput } from './spiller.js';
import type { Workspace } from './workspace.js';
import { type WriteArgs, writeTask } from './write-task.js';

export interface WriteSettings extends ShardSizing, Omit<OutputFormat, 'groupRows'> {
  name: string;
  isShuffled: boolean;
  numShards?: number;
  runner: Runner;
  workspace: Workspace;
  observer: Observer;
}

/** A smaller piece does not repay the copy that joins it to the others. */
const MIN_PIECE_BYTES = 8 * MIB;

export async function writeSplits(outputs: readonly SplitOutput[], settings: WriteSettings): Promise<SplitInfo[]> {
  const { numShards, maxShardBytes = Infinity, observer, workspace } = settings;
  if (settings.parquetLayout === 'hub') {
    const warn = (message: string): void => observer.onWarning?.(message);
    checkHubSplits(
      outputs.map(({ name }) => name),
      warn,
    );
    warnOfPlainMedia(settings.features, warn);
  }
  const splits: { output: SplitOutput; count: number; info?: SplitInfo }[] = [];
  for (const output of outputs) {
    const { name, rows, bytes } = output;
    if (numShards !== undefined && numShards > rows) {
      throw new TfshardError(
        `split ${show(name)} has ${plural(rows, 'row')}, too few for ${plural(numShards, 'shard')}`,
        { hint: `Give --num_shards ${rows} or fewer.` },
      );
    }
    await checkKeys(output, settings);
    splits.push({
      output: { ...output, runs: await reduceRuns(name, output.runs, settings) },
      count: numShards ?? shardCount(bytes + rows * FRAMING_BYTES, rows, settings),
    });
  }
  // Shards hold equal numbers of rows, not of bytes, so whether they keep to the maximum shows only once they are written.
  for (let due = splits; due.length > 0; due = splits.filter(({ info }) => !info)) {
    const written = await writeShards(due, settings);
    for (const [index, split] of due.entries()) {
      const { name, rows, shards } = written[index];
      const largest = shards.reduce((a, b) => (b.fileBytes! > a.fileBytes! ? b : a));
      const excess = largest.fileBytes! / maxShardBytes;
      if (excess > 1 && numShards === undefined && largest.rows > 1) {
        for (const { file } of shards) await remove(joinPath(workspace.staged, file));
        split.count = Math.min(rows, Math.ceil(split.count * excess * 1.05));
        continue;
      }
      if (excess > 1)
        observer.onWarning?.(
          `split ${show(name)} has a shard of ${formatBytes(largest.fileBytes!)}, since ${numShards ? '--num_shards overrides the maximum size' : 'one row is that large'}`,
        );
      split.info = written[index];
    }
  }
  return splits.map(({ info }) => info!);
}

async function writeShards(
  splits: readonly { output: SplitOutput; count: number }[],
  settings: WriteSettings,
): Promise<SplitInfo[]> {
  const { name: dataset, fileFormat, parquetLayout, compression, features, metadata } = settings;
  const { runner, workspace, observer } = settings;
  const totalBytes = sum(splits.map(({ output }) => output.bytes));
  // With fewer shards than workers, shards are written in pieces and then joined.
  const pieceBytes = Math.max(MIN_PIECE_BYTES, totalBytes / runner.parallelism);
  const type = columnTypeOf(features);
  // Every task of a split has the same list of runs, which may be long.
  const runDigests = new Map<Run[], string>();
  const nameOf = (args: WriteArgs): string =>
    digestOf(
      args.mode !== 'join' && 'runs' in args.range
        ? { ...args, range: { ...args.range, runs: runDigests.get(args.range.runs) } }
        : args,
    );
  const plans = splits.map(({ output: { name: split, rows, bytes, runs, batchFiles }, count }) => {
    const aim = aimer(runs, settings.isShuffled);
    const [shared, batchRange] = [runs.map((run) => ({ ...run, samples: [] })), batchRanger(batchFiles)];
    runDigests.set(shared, digestOf(runs));
    const rangeOf = (start: number, end: number): MergeRange | BatchRange =>
      batchFiles.length > 0 ? batchRange(start, end) : { split, runs: shared, start, end, fromKey: aim(start) };
    return shardRanges(rows, count).map(([first, last], index) => {
      const groupRows = SHARD_FORMATS[fileFormat].groupRows(last - first, bytes / rows, type);
      const format: OutputFormat = { fileFormat, parquetLayout, compression, features, metadata, groupRows };
      const file = shardFileName({ dataset, split, format: fileFormat, index, count }, shardTemplateFor(parquetLayout));
      const path = joinPath(workspace.staged, file);
      const pieceCount = Math.max(1, Math.round(((last - first) * bytes) / rows / pieceBytes));
      const pieces = rangesOf(
        last - first,
        Math.ceil((last - first) / pieceCount / format.groupRows) * format.groupRows,
      );
      const tasks = pieces.map(([start, end]): WriteArgs => {
        const range = rangeOf(first + start, first + end);
        return pieces.length === 1
          ? { mode: 'shard', path, format, range }
          : { mode: 'piece', path: workspace.scratchPath(), format, range };
      });
      return { file, path, format, rows: last - first, tasks };
    });
  });

  const results = new Map<string, WriteResult>();
  const runWrites = async (all: WriteArgs[], title: string, totalRows?: number): Promise<void> => {
    if (all.length === 0) return;
    const tasks = all.map(writeTask);
    const journaled = workspace.journal.around<WriteResult>(runner, {
      nameOf: (_task, index) => nameOf(all[index]),
      holds: async ({ stamp }, index) => (await statusOf(all[index].path))?.stamp === stamp,
    });
    await runStage(
      journaled,
      { title, tasks, totalRows, onResult: (result, index) => results.set(all[index].path, result) },
      observer,
    );
  };
  await runWrites(
    plans.flat().flatMap(({ tasks }) => tasks),
    `Writing ${dataset}`,
    sum(splits.map(({ output }) => output.rows)),
  );
  const joins = plans
    .flat()
    .filter(({ tasks }) => tasks.length > 1)
    .map(({ path, format, tasks }): WriteArgs => {
      const pieces = tasks.map((task) => task.path);
      return { mode: 'join', path, format, pieces, groups: pieces.flatMap((piece) => results.get(piece)!.groups) };
    });
  await runWrites(joins, `Finishing ${dataset}`);

  return splits.map(({ output: { name, rows, bytes } }, index) => {
    const shards = plans[index].map(({ file, path, rows: length }) => ({
      file,
      rows: length,
      fileBytes: results.get(path)!.fileBytes,
      sha256: results.get(path)!.sha256,
    }));
    return { name, rows, bytes, shards };
  });
}

/** A merge holds a window on each of its runs, so a very large split has its runs merged in groups first. */
async function reduceRuns(split: string, runs: Run[], settings: WriteSettings): Promise<Run[]> {
  const fanIn = Math.max(2, numberFromEnvironment('TFSHARD_MERGE_FAN_IN') ?? 1024);
  if (runs.length <= fanIn) return runs;
  const tasks = rangesOf(runs.length, Math.min(fanIn, Math.ceil(runs.length / fanIn))).map(([first, last]) => {
    const group = runs.slice(first, last);
    const range: MergeRange = { split, runs: group, start: 0, end: countEntries(group), fromKey: LEAST_KEY };
    return mergeTask({ range, path: settings.workspace.scratchPath() });
  });
  return reduceRuns(
    split,
    await runStage(
      settings.runner,
      { title: `Merging ${split}`, tasks, totalRows: countEntries(runs) },
      settings.observer,
    ),
    settings,
  );
}

async function checkKeys(
  { name: split, rows, textKeys, keyRuns }: SplitOutput,
  settings: WriteSettings,
): Promise<void> {
  if (textKeys > 0 && textKeys < rows) {
    throw new TfshardError(
      `split ${show(split)} has both integer and text keys, so with shuffling off its rows have no order`,
      { hint: 'Use keys of one kind.' },
    );
  }
  if (keyRuns.length === 0) return;
  const runs = await reduceRuns(split, keyRuns, settings);
  const [aim, total] = [aimer(runs, true), countEntries(runs)];
  const tasks = rangesOf(total, Math.ceil(total / settings.runner.parallelism)).map(([start, end]) =>
    checkKeysTask({ split, runs, start, end, fromKey: aim(start) }),
  );
  await runStage(
    settings.runner,
    { title: `Checking the keys of ${split}`, tasks, totalRows: total },
    settings.observer,
  );
}

function countEntries(runs: readonly Run[]): number {
  return sum(runs.map(({ count }) => count));
}
