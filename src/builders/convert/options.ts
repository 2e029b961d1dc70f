import { type DatasetInfo, PARQUET_LAYOUTS, type ParquetLayout } from '../../datasets/metadata/info.js';
import { type Compression, COMPRESSIONS } from '../../formats/parquet/codecs.js';
import { FILE_FORMAT_NAMES, type FileFormat } from '../../formats/registry.js';
import { RUNNER_EFFECTS, type RunnerOptions } from '../../runners/options.js';
import { UsageError } from '../../support/errors.js';
import { checkChoice, type Effects } from '../../support/options.js';

export interface ConvertOptions extends RunnerOptions {
  /** Needed, unless `parquetLayout` is given. */
  fileFormat?: FileFormat;
  parquetLayout?: ParquetLayout;
  /** Of Parquet pages. */
  compression?: Compression;
  /** A new dataset's `name[:version]` in the data directory. The default is to convert in place. */
  output?: string;
  /** Replaces an `output` that is there. */
  overwrite?: boolean;
}

export const CONVERT_EFFECTS: Effects<ConvertOptions> = {
  ...RUNNER_EFFECTS,
  fileFormat: 'form',
  parquetLayout: 'form',
  compression: 'form',
  output: 'place',
  overwrite: 'extent',
};

export type TargetFormat = Pick<DatasetInfo, 'fileFormat' | 'parquetLayout'> & { compression?: Compression };

export function targetFormatOf(options: ConvertOptions): TargetFormat {
  const layout = checkChoice('--parquet_layout', options.parquetLayout, PARQUET_LAYOUTS);
  const compression = checkChoice('--compression', options.compression, COMPRESSIONS);
  const fileFormat = checkChoice('--file_format', options.fileFormat, FILE_FORMAT_NAMES) ?? (layout && 'parquet');
  if (!fileFormat)
    throw new UsageError('convert needs --file_format', { hint: `Choose from ${FILE_FORMAT_NAMES.join(', ')}.` });
  if (fileFormat === 'parquet') return { fileFormat, parquetLayout: layout ?? 'typed', compression };
  if (layout) throw new UsageError(`--parquet_layout does not apply to --file_format ${fileFormat}`);
  if (compression) throw new UsageError('--compression applies only to Parquet');
  return { fileFormat, parquetLayout: undefined };
}
