import { joinPath } from '../storage/paths.js';
import { TfshardError } from '../support/errors.js';
import { show } from '../support/text.js';
import type { ParquetLayout } from './metadata/info.js';

export const NAME_PATTERN = /^[a-zA-Z]\w*$/;
export const CONFIG_PATTERN = /^\w[\w.-]*$/;
export const VERSION_PATTERN = /^(0|[1-9]\d*)\.(0|[1-9]\d*)\.(0|[1-9]\d*)$/;
const SPLIT_PATTERN = /^[\w-]+$/;

export interface DatasetName {
  name: string;
  config?: string;
  version?: string;
}

/** Reads `name[/config][:version]`. A version may hold `*`. */
export function parseDatasetName(text: string): DatasetName | undefined {
  const match = /^([a-zA-Z]\w*)(?:\/(\w[\w.-]*))?(?::((?:\d+|\*)(?:\.(?:\d+|\*)){2}))?$/.exec(text);
  return match ? { name: match[1], config: match[2], version: match[3] } : undefined;
}

export function formatDatasetName({ name, config, version }: DatasetName): string {
  return name + (config ? `/${config}` : '') + (version ? `:${version}` : '');
}

export function versionFolder(dataDir: string, { name, config = '', version = '' }: DatasetName): string {
  return joinPath(dataDir, name, config, version);
}

export function versionMatches(version: string, pattern = '*.*.*'): boolean {
  const parts = version.split('.');
  return pattern.split('.').every((part, index) => part === '*' || part === parts[index]);
}

export function compareVersions(a: string, b: string): number {
  const [left, right] = [a, b].map((version) => version.split('.').map(Number));
  return left[0] - right[0] || left[1] - right[1] || left[2] - right[2];
}

const DEFAULT_TEMPLATE = '{DATASET}-{SPLIT}.{FILEFORMAT}-{SHARD_X_OF_Y}';

export function shardTemplateFor(parquetLayout: ParquetLayout | undefined): string {
  return parquetLayout === 'hub' ? '{SPLIT}-{SHARD_X_OF_Y}.{FILEFORMAT}' : DEFAULT_TEMPLATE;
}

export interface ShardName {
  dataset: string;
  split: string;
  format: string;
  index: number;
  count: number;
}

export function shardFileName(
  { dataset, split, format, index, count }: ShardName,
  template = DEFAULT_TEMPLATE,
): string {
  const pad = (number: number): string => String(number).padStart(Math.max(5, String(count).length), '0');
  const variables = new Map([
    ['{DATASET}', dataset],
    ['{SPLIT}', split],
    ['{FILEFORMAT}', format],
    ['{SHARD_INDEX}', pad(index)],
    ['{NUM_SHARDS}', pad(count)],
    ['{SHARD_X_OF_Y}', `${pad(index)}-of-${pad(count)}`],
  ]);
  return template.replace(/\{\w+\}/g, (variable) => variables.get(variable) ?? variable);
}

export function checkSplitName(name: string): string {
  if (SPLIT_PATTERN.test(name) && name !== 'all') return name;
  throw new TfshardError(`${show(name)} cannot name a split`, {
    hint: 'Use letters, digits, "_" and "-". The name "all" is reserved.',
  });
}
