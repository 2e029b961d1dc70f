/** The driver's side of a command's output: JSON Lines, CSV, a Parquet file or a new dataset, in input order. */
import { extname } from 'node:path';
import type { Writable } from 'node:stream';
import { BUILDER_NAME_PATTERN } from '../builders/define.js';
import { joinSplitOutputs } from '../builders/split-writer.js';
import { withWorkspace, Workspace } from '../builders/workspace.js';
import { writeSplits } from '../builders/write-stage.js';
import { layoutStyleFor, type FileFormat, type SplitInfo } from '../datasets/info.js';
import { formatDatasetName, parseDatasetName, VERSION_PATTERN, versionFolder } from '../datasets/names.js';
import { writeInfo } from '../datasets/write-info.js';
import type { DictSchema } from '../features/schema.js';
import type { Runner } from '../runners/runner.js';
import {
  exists,
  makeFolder,
  readChunks,
  remove,
  statusOf,
  writeAll,
  writeChunks,
  writeWith,
} from '../storage/files.js';
import { resolveDataDir, absolutePath, displayPath, joinPath, parentPath, type PathLike } from '../storage/paths.js';
import { TfshardError, UsageError } from '../support/errors.js';
import type { Observer } from '../support/events.js';
import { sum } from '../support/numbers.js';
import { checkChoice } from '../support/options.js';
import { plural, show } from '../support/text.js';
import { CsvFormatter, type OutputPart, type PartResult } from './row-writers.js';
import { PARTIAL_SUFFIX } from '../storage/local.js';

export interface OutputOptions {
  /** A `.jsonl`, `.csv` or `.parquet` file, a new dataset's `name[:version]`, or a stream for JSON Lines. The default is stdout. */
  output?: PathLike | Writable;
  dataDir?: PathLike;
  /** A new dataset's format. */
  fileFormat?: FileFormat;
  overwrite?: boolean;
  /** Leaves text that a spreadsheet would take for a formula as it is. */
  rawCsv?: boolean;
}

export type Destination = { format: OutputPart['format'] } & (
  | { kind: 'stream'; stream: Writable }
  | { kind: 'file'; path: string }
  | { kind: 'dataset'; path: string; name: string; version: string }
);

export interface OutputJob {
  features: DictSchema;
  /** The input's split or slice, after which a new dataset's split is named. */
  split: string;
  partCount: number;
  scratch: string;
  runner: Runner;
  /** Runs a task for each part, and tells of each as it finishes. */
  produce(parts: OutputPart[], onPart: (index: number) => void): Promise<PartResult[]>;
}

export interface OutputResult {
  examples: number;
  columns: string[];
  /** The file, or the new dataset's folder. */
  output?: string;
}

const FILE_FORMATS = new Map<string, OutputPart['format']>([
  ['.jsonl', 'jsonl'],
  ['.ndjson', 'jsonl'],
  ['.csv', 'csv'],
  ['.parquet', 'parquet'],
]);

/** Settles where the output goes, and refuses what would fail only after the work. */
export async function resolveDestination({
  output = process.stdout,
  dataDir,
  fileFormat,
  overwrite,
}: OutputOptions): Promise<Destination> {
  if (typeof output !== 'string' && !(output instanceof URL))
    return { kind: 'stream', format: 'jsonl', stream: output };
  const format = FILE_FORMATS.get(extname(String(output)).toLowerCase());
  if (format) {
    await makeFolder(parentPath(absolutePath(output)));
    await checkWritable(absolutePath(output));
    return { kind: 'file', format, path: absolutePath(output) };
  }
  const { name = '', config, version = '1.0.0' } = parseDatasetName(String(output)) ?? {};
  if (!BUILDER_NAME_PATTERN.test(name) || config !== undefined || !VERSION_PATTERN.test(version)) {
    throw new UsageError(
      `--output ${show(String(output))} is neither a .jsonl, .csv or .parquet file nor a dataset's name[:version]`,
    );
  }
  const path = versionFolder(resolveDataDir(dataDir), { name, version });
  if (!overwrite && (await exists(path)))
    throw new TfshardError(`${formatDatasetName({ name, version })} is already in ${displayPath(path)}`, {
      hint: 'Give --overwrite to replace it.',
    });
  return {
    kind: 'dataset',
    format: checkChoice('--file_format', fileFormat, ['tfrecord', 'parquet']) ?? 'tfrecord',
    path,
    name,
    version,
  };
}

export async function writeOutput(
  destination: Destination,
  job: OutputJob,
  options: OutputOptions & Observer,
): Promise<OutputResult> {
  let examples = 0;
  const produce: OutputJob['produce'] = async (parts, onPart) => {
    const results = await job.produce(parts, onPart);
    for (const note of new Set(results.flatMap(({ notes }) => notes))) options.onWarning?.(note);
    examples = sum(results.map(({ rows }) => rows));
    return results;
  };
  const split = /^[\w-]+/.exec(job.split.trim())![0].replace(/^all$/, 'train');
  await deliver(destination, { ...job, split, produce }, options);
  return {
    examples,
    columns: job.features.fields.map(([name]) => name),
    output: destination.kind === 'stream' ? undefined : destination.path,
  };
}

async function deliver(destination: Destination, job: OutputJob, options: OutputOptions & Observer): Promise<void> {
  const { format } = destination;
  const { features, split } = job;
  const partsIn = (workspace: Workspace): OutputPart[] =>
    Array.from({ length: job.partCount }, (_, index) => ({
      path: workspace.scratchPath(),
      format,
      features,
      index,
      split,
      rawCsv: options.rawCsv,
    }));
  const parquetLayout = format === 'parquet' ? 'typed' : undefined;
  const fileFormat = format as FileFormat;
  const writeShards = async (workspace: Workspace, name: string, numShards?: number): Promise<SplitInfo[]> => {
    const results = await job.produce(partsIn(workspace), () => {});
    if (results.every(({ rows }) => rows === 0)) throw new TfshardError('there are no rows to write');
    const output = joinSplitOutputs(
      split,
      results.map(({ spilled }) => spilled!),
    );
    return writeSplits([output], {
      name,
      fileFormat,
      parquetLayout,
      features,
      numShards,
      isShuffled: false,
      runner: job.runner,
      workspace,
      observer: options,
    });
  };

  if (destination.kind === 'dataset') {
    const { path, name, version } = destination;
    return withWorkspace(path, options, async (workspace) => {
      await workspace.begin();
      await job.runner.require?.([workspace.lock]);
      const splits = await writeShards(workspace, name);
      await writeInfo(workspace.staged, {
        name,
        version,
        fileFormat,
        parquetLayout,
        features,
        splits,
        layout: layoutStyleFor(parquetLayout),
        disableShuffling: true,
      });
      await workspace.commit();
    });
  }
  const workspace = new Workspace(joinPath(job.scratch, 'unused'), joinPath(job.scratch, 'output'));
  await workspace.begin();
  if (destination.kind === 'stream') {
    const { stream } = destination;
    return copyParts(
      partsIn(workspace),
      job,
      options,
      (bytes) => new Promise((resolve, reject) => stream.write(bytes, (error) => (error ? reject(error) : resolve()))),
    );
  }
  if (format !== 'parquet')
    return writeWith(
      destination.path,
      (file) => copyParts(partsIn(workspace), job, options, (bytes) => file.write(bytes)),
      { durable: true },
    );
  const [{ shards }] = await writeShards(workspace, 'output', 1);
  await writeChunks(destination.path, readChunks(joinPath(workspace.staged, shards[0].file)), { durable: true });
}

/** Passes each text part on as soon as all before it are done. */
async function copyParts(
  parts: OutputPart[],
  job: OutputJob,
  options: OutputOptions & Observer,
  write: (bytes: Buffer) => Promise<void>,
): Promise<void> {
  const header = new CsvFormatter(options.rawCsv);
  if (parts[0].format === 'csv')
    await write(Buffer.from(`${header.line(job.features.fields.map(([name]) => name))}\n`));
  const finished = new Set<number>();
  let next = 0;
  let copying = Promise.resolve();
  let onCopyError: (error: unknown) => void = () => {};
  const copyFailure = new Promise<never>((_resolve, reject) => (onCopyError = reject));
  const copyReady = async (): Promise<void> => {
    for (; finished.has(next); next++) {
      for await (const chunk of readChunks(parts[next].path)) await write(chunk);
      await remove(parts[next].path);
    }
  };
  const onPart = (index: number): void => {
    finished.add(index);
    (copying = copying.then(copyReady)).catch(onCopyError);
  };
  const results = await Promise.race([job.produce(parts, onPart), copyFailure]);
  await copying;
  const guarded = header.guardedCells + sum(results.map(({ guardedCells }) => guardedCells));
  if (guarded > 0)
    options.onWarning?.(
      `put an apostrophe before ${plural(guarded, 'cell')} that a spreadsheet would take for a formula; --raw_csv leaves them as they are`,
    );
}

async function checkWritable(path: string): Promise<void> {
  if ((await statusOf(path))?.isFolder) throw new UsageError(`--output ${displayPath(path)} is a folder`);
  const probe = `${path}.${process.pid}${PARTIAL_SUFFIX}`;
  await writeAll(probe, 'can this be written?');
  await remove(probe);
}
