import { REJECTS_FILE } from '../datasets/metadata/info.js';
import type { Runner } from '../runners/runner.js';
import { runStage } from '../runners/stage.js';
import { groupParts, isLargeInput, type Part } from '../sources/origin.js';
import type { SplitRule } from '../sources/splitting/rule.js';
import { planDeals } from '../sources/splitting/shares.js';
import { planPacking } from '../sources/tokens/packing.js';
import { exists, readChunks, writeWith } from '../storage/files.js';
import { joinPath } from '../storage/paths.js';
import { digestOf } from '../support/digest.js';
import type { Observer } from '../support/events.js';
import { sum } from '../support/numbers.js';
import { groupBy } from '../support/objects.js';
import { plural } from '../support/text.js';
import { areSpillsKept, joinSplitOutputs, type SplitOutput } from '../writing/spiller.js';
import type { Workspace } from '../writing/workspace.js';
import { countIdsTask, countTask } from './count-task.js';
import { type EncodeArgs, type EncodeResult, encodeTask } from './encode-task.js';
import type { Feed, Job } from './job.js';
import { emptySplit, type Plan } from './plan.js';

export interface EncodeSettings extends Pick<
  EncodeArgs,
  'layout' | 'isShuffled' | 'checkImages' | 'maxRowsPerSplit' | 'keepsOnlyPlaces'
> {
  name: string;
  skipsBadRows: boolean;
  watchesReads: boolean;
  runner: Runner;
  workspace: Workspace;
  observer: Observer;
}

/** The parts that one task reads. */
interface Group extends Pick<EncodeArgs, 'feed' | 'shared' | 'deal' | 'packPlaces'> {
  group: Part[];
}

export async function encodeFeeds(
  job: Job,
  feeds: readonly Feed[],
  plan: Plan,
  settings: EncodeSettings,
): Promise<{ outputs: SplitOutput[]; rejected: number }> {
  const { name, layout, isShuffled, checkImages, maxRowsPerSplit, skipsBadRows, runner, workspace, observer } =
    settings;
  // A sample is the first rows in source order, which only a single task can know.
  const groups = plan.feeds.flatMap(({ parts, shared }, feed) =>
    (maxRowsPerSplit === undefined ? groupParts(parts) : [parts]).map((group): Group => ({ feed, shared, group })),
  );
  for (const [feed, { source }] of feeds.entries()) {
    const own = groups.filter((group) => group.feed === feed);
    for (const { rule, packLength } of source.steps) {
      if (rule) await addDeals(own, rule, job, settings);
      if (packLength && own.length > 1) await addPackPlaces(own, packLength, job, settings);
    }
  }
  const sharesSplits =
    feeds.length > 1 &&
    (feeds.some(({ split }) => split === undefined) || new Set(feeds.map(({ split }) => split)).size < feeds.length);
  const checksTextKeys = sharesSplits || feeds.some(({ source }) => !source.keepsKeys);
  const keepsColumns =
    layout === 'exact' && !isShuffled && !checksTextKeys && !feeds.some(({ source }) => source.isPartitioned);
  const all = groups.map(({ feed, shared, group, deal, packPlaces }, taskIndex): EncodeArgs => ({
    job,
    deal,
    packPlaces,
    feed,
    shared,
    taskIndex,
    layout,
    isShuffled,
    keepsColumns,
    checkImages,
    checksTextKeys,
    maxRowsPerSplit,
    keepsOnlyPlaces: settings.keepsOnlyPlaces,
    features: plan.features,
    parts: group.map(({ spec }) => spec),
    spillPath: workspace.scratchPath(),
    readLog: settings.watchesReads ? workspace.readLog(taskIndex) : undefined,
    rejectsPath: skipsBadRows ? workspace.scratchPath() : undefined,
  }));
  const bytes = groups.map(({ group }) => sum(group.map((part) => part.bytes)));
  const tasks = all.map(encodeTask);
  const weights = tasks.length === 1 ? undefined : bytes.includes(0) ? bytes.map(() => 1) : bytes;
  const isLarge = maxRowsPerSplit === undefined && isLargeInput(sum(bytes));
  const journaled = workspace.journal.around<EncodeResult>(runner, {
    nameOf: (_task, index) => digestOf({ ...all[index], job: null, readLog: null, features: null, shared: null }),
    holds: async ({ splits, rejected }, index) =>
      (await areSpillsKept(splits)) && (rejected === 0 || exists(all[index].rejectsPath!)),
  });
  const results = await runStage(journaled, { title: `Encoding ${name}`, tasks, weights, isLarge }, observer);

  for (const [text, notes] of groupBy(
    results.flatMap(({ notes }) => notes),
    ([text]) => text,
  )) {
    observer.onWarning?.(`${text} (${plural(sum(notes.map(([, count]) => count)), 'time')})`);
  }
  const rejected = sum(results.map((result) => result.rejected));
  if (rejected > 0)
    await joinRejects(
      all.filter((_, index) => results[index].rejected > 0).map(({ rejectsPath }) => rejectsPath!),
      workspace,
    );
  const bySplit = groupBy(
    results.flatMap(({ splits }) => splits).filter(({ rows }) => rows > 0),
    (output) => output.name,
  );
  const names = new Set([...feeds.flatMap(({ split, source }) => split ?? source.splitNames ?? []), ...bySplit.keys()]);
  if (names.size === 0) throw emptySplit(undefined, rejected);
  const outputs = [...names].map((split): SplitOutput => {
    const pieces = bySplit.get(split);
    if (!pieces) throw emptySplit(split, rejected);
    return joinSplitOutputs(split, pieces);
  });
  return { outputs, rejected };
}

async function addDeals(
  groups: Group[],
  rule: SplitRule,
  job: Job,
  { runner, observer }: EncodeSettings,
): Promise<void> {
  const { args, isLarge } = firstPass(groups, job);
  const tasks = args.map(countTask);
  const counts = await runStage(runner, { title: 'Counting rows to split', tasks, isLarge }, observer);
  planDeals(rule, counts, (message) => observer.onWarning?.(message)).forEach(
    (deal, index) => (groups[index].deal = deal),
  );
}

async function addPackPlaces(
  groups: Group[],
  length: number,
  job: Job,
  { runner, observer }: EncodeSettings,
): Promise<void> {
  const { args, isLarge } = firstPass(groups, job);
  const tasks = args.map(countIdsTask);
  const counts = await runStage(runner, { title: 'Counting tokens to pack', tasks, isLarge }, observer);
  planPacking(counts, length).forEach((places, index) => (groups[index].packPlaces = places));
}

function firstPass(groups: readonly Group[], job: Job) {
  return {
    args: groups.map(({ group, ...rest }) => ({ ...rest, job, parts: group.map(({ spec }) => spec) })),
    isLarge: isLargeInput(sum(groups.flatMap(({ group }) => group.map(({ bytes }) => bytes)))),
  };
}

async function joinRejects(paths: readonly string[], workspace: Workspace): Promise<void> {
  await writeWith(
    joinPath(workspace.staged, REJECTS_FILE),
    async (file) => {
      for (const path of paths) for await (const chunk of readChunks(path)) await file.write(chunk);
    },
    { durable: true },
  );
}
