/** Datasets and builds, described for people. */
import type { BuildResult } from '../../builders/build.js';
import type { ConvertResult } from '../../builders/convert/convert.js';
import type { DatasetSummary } from '../../datasets/summary.js';
import { imageOf, plainSchema } from '../../features/kinds/registry.js';
import { type Schema, withoutOptional } from '../../features/schema.js';
import { valueToJson } from '../../formats/json/value-text.js';
import { displayPath, joinPath } from '../../storage/paths.js';
import { ownField, type Row } from '../../support/objects.js';
import { formatBytes, formatCount, formatDuration, listOf, plural, shorten } from '../../support/text.js';
import { table } from './table.js';

const MAX_FEATURE_LINES = 60;
const MAX_CELL_CHARACTERS = 32;

export function describeBuild(result: BuildResult): string {
  const { status, dataset, path, publishedPath, seconds } = result;
  if (status === 'downloaded') return `Downloaded what ${dataset} needs, and built nothing.\n`;
  if (status === 'skipped')
    return `Skipped ${dataset}: it is already published in ${displayPath(publishedPath ?? path)}.\n`;
  const summary = result as BuildResult & DatasetSummary;
  const headline = {
    built: `Built ${dataset} in ${formatDuration(seconds)}`,
    reused: `${dataset} is already built`,
    updated: `Updated the metadata of ${dataset}`,
  }[status as 'built' | 'reused' | 'updated'];
  const published = publishedPath === undefined ? [] : [`Published to ${displayPath(publishedPath)}`, ''];
  return [
    `${headline}: ${displayPath(path)}`,
    '',
    describeContents(summary),
    ...published,
    'Load it with:',
    ...table(loaders(summary)),
    '',
  ].join('\n');
}

export function describeConversion(result: ConvertResult): string {
  const { status, dataset, path, fileFormat, parquetLayout } = result;
  const format = fileFormat + (parquetLayout ? ` in the ${parquetLayout} layout` : '');
  const headline = status === 'converted' ? `Wrote ${dataset} as ${format}` : `${dataset} is already ${format}`;
  return [`${headline}: ${displayPath(path)}`, '', describeContents(result)].join('\n');
}

export function describeDataset(summary: DatasetSummary): string {
  const description = summary.description ? [summary.description.trim()] : [];
  return [`${summary.dataset}: ${displayPath(summary.path)}`, ...description, '', describeContents(summary)].join('\n');
}

export function describeListing(dataDir: string, datasets: readonly DatasetSummary[]): string {
  if (datasets.length === 0)
    return `There are no datasets in ${displayPath(dataDir)}. Make one with: tfshard build PATH\n`;
  const rows = datasets.map(({ dataset, fileFormat, splits }) => [
    dataset,
    fileFormat,
    splits.map(({ name, examples }) => `${name} ${formatCount(examples)}`).join(', '),
  ]);
  return [`Datasets in ${displayPath(dataDir)}:`, ...table(rows), ''].join('\n');
}

export function previewRows(
  features: Schema,
  { split, examples, rows }: { split: string; examples?: number; rows: Row[] },
): string {
  const root = plainSchema(features);
  const fields = root.kind === 'dict' ? root.fields.slice(0, MAX_FEATURE_LINES) : [];
  const cells = rows.map((row) =>
    root.kind === 'dict'
      ? fields.map(([name, schema]) => previewCell(schema, ownField(row, name)))
      : [previewCell(root, row)],
  );
  const lines = rows.length === 0 ? [] : table([fields.map(([name]) => shorten(name, MAX_CELL_CHARACTERS)), ...cells]);
  const count = examples === undefined ? plural(rows.length, 'row') : `${rows.length} of ${plural(examples, 'row')}`;
  return [`${split}: the first ${count}`, ...lines, ''].join('\n');
}

/** Quotes text for a POSIX shell, so that a command that we suggest is safe to paste. */
export function shellWord(text: string): string {
  return /^[\w./:@%+=-]+$/.test(text) ? text : `'${text.replaceAll(`'`, `'\\''`)}'`;
}

function describeContents(summary: DatasetSummary): string {
  const { splits, fileFormat, maxExamplesPerSplit } = summary;
  const splitRows = splits.map(({ name, examples, bytes, fileBytes, shardLengths }) => [
    name,
    plural(examples, 'row'),
    plural(shardLengths.length, `${fileFormat} shard`),
    formatBytes(fileBytes ?? bytes),
  ]);
  const sample =
    maxExamplesPerSplit === undefined ? '' : ` (a sample of at most ${plural(maxExamplesPerSplit, 'row')} each)`;
  return [`Splits${sample}:`, ...table(splitRows), ...describeFeatures(summary), ''].join('\n');
}

export function describeFeatures({ features, classNames }: Pick<DatasetSummary, 'features' | 'classNames'>): string[] {
  const featureRows = features
    .slice(0, MAX_FEATURE_LINES)
    .map(({ name, type }) => [name, Object.hasOwn(classNames, name) ? `${type}: ${listOf(classNames[name])}` : type]);
  const more =
    features.length > MAX_FEATURE_LINES
      ? [`  and ${features.length - MAX_FEATURE_LINES} more, which --json lists`]
      : [];
  return ['Features:', ...table(featureRows), ...more];
}

function loaders({
  dataset,
  dataDir,
  path,
  fileFormat,
  parquetLayout,
  splits,
}: BuildResult & DatasetSummary): string[][] {
  const [name, folder, split] = [dataset, displayPath(dataDir), splits[0].name].map((text) => JSON.stringify(text));
  const python = {
    typed: `datasets.load_dataset("parquet", data_files=${JSON.stringify(joinPath(displayPath(path), `*-${splits[0].name}.parquet-*`))})`,
    hub: `datasets.load_dataset(${JSON.stringify(displayPath(path))})`,
    tfds: `tfds.${fileFormat === 'array_record' ? 'data_source' : 'load'}(${name}, split=${split}, data_dir=${folder})`,
  }[parquetLayout ?? 'tfds'];
  return [
    ['Python', python],
    ['Node', `await openDataset(${name}, { split: ${split}, dataDir: ${folder} })`],
    ['Shell', `tfshard cat ${dataset} --split ${splits[0].name} --data_dir ${shellWord(displayPath(dataDir))}`],
  ];
}

function previewCell(schema: Schema, value: unknown): string {
  const inner = withoutOptional(schema);
  if (value instanceof Uint8Array) return `<${imageOf(inner) ? 'image, ' : ''}${formatBytes(value.length)}>`;
  if (Array.isArray(value) && 'inner' in inner && imageOf(inner.inner)) return `<${plural(value.length, 'image')}>`;
  const name = inner.kind === 'classLabel' ? inner.names?.[value as number] : undefined;
  return shorten(
    name ?? valueToJson(Array.isArray(value) ? value.slice(0, MAX_CELL_CHARACTERS) : value),
    MAX_CELL_CHARACTERS,
  );
}
