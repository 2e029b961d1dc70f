/** The driver's side of a command's output: JSON Lines, CSV, a Parquet file or a new dataset, in input order. */
import { layoutStyleFor } from '../../datasets/metadata/info.js';
import { withEntries } from '../../datasets/metadata/user-metadata.js';
import { writeInfo } from '../../datasets/metadata/write-info.js';
import type { DictSchema } from '../../features/schema.js';
import { CsvWriter, guardedCellsNotice } from '../../formats/csv/writer.js';
import type { FileFormat } from '../../formats/registry.js';
import { isRemote } from '../../runners/engines/registry.js';
import type { RunnerOptions } from '../../runners/options.js';
import type { Runner } from '../../runners/runner.js';
import { exists, readChunks, remove, writeWith } from '../../storage/files.js';
import { joinPath } from '../../storage/paths.js';
import { ByteSink } from '../../support/bytes.js';
import { TfshardError } from '../../support/errors.js';
import { sum } from '../../support/numbers.js';
import { areSpillsKept, joinSplitOutputs } from '../../writing/spiller.js';
import { Workspace } from '../../writing/workspace.js';
import { writeSplits } from '../../writing/write-stage.js';
import type { Provenance } from '../foreign/model-files.js';
import type { TextCounts } from '../foreign/rows/text-counts.js';
import type { Destination, OutputOptions } from './destination.js';
import type { OutputPart, PartResult } from './row-writers.js';

export interface OutputJob {
  features: DictSchema;
  /** The input's split or slice, after which a new dataset's split is named. */
  split: string;
  partCount: number;
  /** All that decides the rows. With it, a second run takes up the parts that an interrupted one finished. */
  identity?: string;
  models?: Provenance[];
  scratch: string;
  runner: Runner;
  /** Runs a task for each part, and tells of each as it finishes. */
  produce(
    runner: Pick<Runner, 'runTasks'>,
    parts: OutputPart[],
    onPart: (index: number) => void,
  ): Promise<PartResult[]>;
}

export interface OutputResult {
  examples: number;
  columns: string[];
  /** The file, or the new dataset's folder. */
  output?: string;
  /** The models from elsewhere that made the rows. */
  models?: Provenance[];
  /** Set where texts were tokenized. */
  texts?: TextCounts;
}

type Produce = (onPart: (index: number) => void) => Promise<PartResult[]>;
type Options = OutputOptions & RunnerOptions;

export async function writeOutput(destination: Destination, job: OutputJob, options: Options): Promise<OutputResult> {
  const { format } = destination;
  const { features, runner, models } = job;
  const split = /^[\w-]+/.exec(job.split.trim())![0].replace(/^all$/, 'train');
  const own = destination.kind === 'stream' ? undefined : destination.workspace;
  // A cluster's workers need not see where a file goes, so its parts are made in the scratch folder.
  const workspace =
    own && (destination.kind === 'dataset' || !isRemote(options))
      ? own
      : new Workspace('', joinPath(job.scratch, 'output'));
  await own?.begin(workspace === own && job.identity ? `${job.identity} ${format} ${split}` : undefined);
  if (workspace !== own) await workspace.begin();
  if (destination.kind === 'dataset') await runner.require?.([workspace.lock]);
  const parts = Array.from({ length: job.partCount }, (_, index): OutputPart => {
    const readLog = workspace === own && !isRemote(options) ? workspace.readLog(index) : undefined;
    return { path: workspace.scratchPath(), format, features, index, split, readLog, rawCsv: options.rawCsv };
  });
  const journaled = workspace.journal.around<PartResult>(runner, {
    nameOf: (_task, index) => String(index),
    holds: async ({ spilled }, index) => (spilled ? areSpillsKept([spilled]) : exists(parts[index].path)),
  });
  let examples = 0;
  const produce: Produce = async (onPart) => {
    const results = await job.produce(journaled, parts, onPart);
    for (const note of new Set(results.flatMap(({ notes }) => notes))) options.onWarning?.(note);
    examples = sum(results.map(({ rows }) => rows));
    return results;
  };

  if (destination.kind === 'stream') {
    const { stream } = destination;
    await copyParts(
      parts,
      produce,
      options,
      true,
      (bytes) => new Promise((resolve, reject) => stream.write(bytes, (error) => (error ? reject(error) : resolve()))),
    );
  } else if (format === 'jsonl' || format === 'csv') {
    const staged = joinPath(own!.staged, 'rows');
    await writeWith(staged, (file) => copyParts(parts, produce, options, false, (bytes) => file.write(bytes)), {
      durable: true,
    });
    await own!.commitFile(staged);
  } else {
    const spills = (await produce(() => {})).map(({ spilled }) => spilled!);
    if (examples === 0) throw new TfshardError('there are no rows to write');
    const fileFormat: FileFormat = format;
    const parquetLayout = format === 'parquet' ? 'typed' : undefined;
    const { name, version, numShards } =
      destination.kind === 'dataset'
        ? { ...destination, numShards: undefined }
        : { name: 'rows', version: '', numShards: 1 };
    const splits = await writeSplits([joinSplitOutputs(split, spills)], {
      name,
      fileFormat,
      parquetLayout,
      features,
      numShards,
      // A dataset has its metadata.json for this.
      metadata: models && destination.kind === 'file' ? { 'tfshard.models': JSON.stringify(models) } : undefined,
      isShuffled: false,
      runner,
      workspace,
      observer: options,
    });
    const files = splits[0].shards.map(({ file }) => file);
    if (destination.kind === 'file') {
      await own!.commitFile(joinPath(workspace.staged, files[0]));
    } else {
      await workspace.keepStaged(files);
      await writeInfo(workspace.staged, {
        name,
        version,
        fileFormat,
        parquetLayout,
        features,
        splits,
        layout: layoutStyleFor(parquetLayout),
        disableShuffling: true,
        ...withEntries({}, models && { models }),
      });
      await workspace.commit(name);
    }
  }
  return { examples, columns: features.fields.map(([name]) => name), output: own?.target, ...(models && { models }) };
}

/** Passes each text part on as soon as all before it are done. */
async function copyParts(
  parts: OutputPart[],
  produce: Produce,
  options: Options,
  discards: boolean,
  write: (bytes: Buffer) => Promise<void>,
): Promise<void> {
  const names = new ByteSink();
  const header = new CsvWriter(names, options.rawCsv);
  if (parts[0].format === 'csv') {
    header.addHeader(parts[0].features.fields.map(([name]) => name));
    await write(names.contents());
  }
  const finished = new Set<number>();
  let next = 0;
  let copying = Promise.resolve();
  let onCopyError: (error: unknown) => void = () => {};
  const copyFailure = new Promise<never>((_resolve, reject) => (onCopyError = reject));
  const copyReady = async (): Promise<void> => {
    for (; finished.has(next); next++) {
      for await (const chunk of readChunks(parts[next].path)) await write(chunk);
      if (discards) await remove(parts[next].path);
    }
  };
  const onPart = (index: number): void => {
    finished.add(index);
    (copying = copying.then(copyReady)).catch(onCopyError);
  };
  const results = await Promise.race([produce(onPart), copyFailure]);
  await copying;
  const guarded = header.guardedCells + sum(results.map(({ guardedCells }) => guardedCells));
  if (guarded > 0) options.onWarning?.(guardedCellsNotice(guarded));
}
