import { extname } from 'node:path';
import type { Writable } from 'node:stream';
import { BUILDER_NAME_PATTERN } from '../../builders/define.js';
import { ownFilesOfVersion } from '../../datasets/metadata/own-files.js';
import { formatDatasetName, parseDatasetName, VERSION_PATTERN, versionFolder } from '../../datasets/names.js';
import { FILE_FORMAT_NAMES, type FileFormat } from '../../formats/registry.js';
import { exists, statusOf } from '../../storage/files.js';
import { absolutePath, displayPath, joinPath, type PathLike, resolveDataDir } from '../../storage/paths.js';
import { TfshardError, UsageError } from '../../support/errors.js';
import type { Observer } from '../../support/events.js';
import { checkChoice, type Effects, reportIdleOptions } from '../../support/options.js';
import { show } from '../../support/text.js';
import { withWorkspace, type Workspace } from '../../writing/workspace.js';
import type { OutputPart } from './row-writers.js';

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

export const OUTPUT_EFFECTS: Effects<OutputOptions> = {
  output: 'place',
  dataDir: 'place',
  fileFormat: 'form',
  overwrite: 'extent',
  rawCsv: 'form',
};

/** `replaced` lists the files that writing it removes or replaces. */
export type Destination = { format: OutputPart['format']; replaced: string[] } & (
  | { kind: 'stream'; stream: Writable }
  | { kind: 'file'; workspace: Workspace }
  | { kind: 'dataset'; workspace: Workspace; name: string; version: string }
);

const FILE_FORMATS = new Map<string, OutputPart['format']>([
  ['.jsonl', 'jsonl'],
  ['.ndjson', 'jsonl'],
  ['.csv', 'csv'],
  ['.parquet', 'parquet'],
]);

/** Runs `work` as the only writer of the output. What would fail only after the work is refused before it. */
export async function withDestination<Result>(
  options: OutputOptions & Observer,
  work: (destination: Destination) => Promise<Result>,
): Promise<Result> {
  const { output = process.stdout, dataDir, overwrite } = options;
  const isStream = typeof output !== 'string' && !(output instanceof URL);
  const fileFormat = isStream ? 'jsonl' : FILE_FORMATS.get(extname(String(output)).toLowerCase());
  if (fileFormat !== 'csv') reportIdleOptions(options, ['rawCsv'], 'the output is not CSV');
  if (fileFormat && fileFormat !== options.fileFormat)
    reportIdleOptions(options, ['fileFormat'], 'the output is not a dataset');
  if (isStream) return work({ kind: 'stream', format: 'jsonl', stream: output, replaced: [] });
  if (fileFormat) {
    if ((await statusOf(absolutePath(output)))?.isFolder)
      throw new UsageError(`--output ${displayPath(absolutePath(output))} is a folder`);
    return withWorkspace(absolutePath(output), options, (workspace) =>
      work({ kind: 'file', format: fileFormat, workspace, replaced: [workspace.target] }),
    );
  }
  const { name = '', config, version = '1.0.0' } = parseDatasetName(String(output)) ?? {};
  if (!BUILDER_NAME_PATTERN.test(name) || config !== undefined || !VERSION_PATTERN.test(version)) {
    throw new UsageError(
      `--output ${show(String(output))} is neither a .jsonl, .csv or .parquet file nor a dataset's name[:version]`,
    );
  }
  const format = checkChoice('--file_format', options.fileFormat, FILE_FORMAT_NAMES) ?? 'tfrecord';
  const path = versionFolder(resolveDataDir(dataDir), { name, version });
  return withWorkspace(path, options, async (workspace) => {
    if (!overwrite && (await exists(path)))
      throw new TfshardError(`${formatDatasetName({ name, version })} is already in ${displayPath(path)}`, {
        hint: 'Give --overwrite to replace it.',
      });
    const replaced = (await ownFilesOfVersion(path, name)).map((file) => joinPath(path, file));
    return work({ kind: 'dataset', format, workspace, name, version, replaced });
  });
}
