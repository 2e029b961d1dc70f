/** What is known about a built dataset, whoever wrote it. */
import type { LayoutStyle } from '../../features/example/layout.js';
import type { Schema } from '../../features/schema.js';
import type { FileFormat } from '../../formats/registry.js';

export const INFO_FILE = 'dataset_info.json';
export const FEATURES_FILE = 'features.json';
export const MANIFEST_FILE = 'tfshard.json';
/** What marks a folder as a trained model's. */
export const MODEL_MANIFEST_FILE = 'tfshard-model.json';
export const METADATA_FILE = 'metadata.json';
export const LICENSE_FILE = 'LICENSE';
export const REJECTS_FILE = 'rejected_rows.jsonl';
/** Version 2 brought the `hub` layout and more kinds of feature. Any other dataset is still of version 1, which earlier releases open. */
export const MANIFEST_VERSION = 2;

/** The first is the default. */
export const PARQUET_LAYOUTS = ['typed', 'tfds', 'hub'] as const;

export type ParquetLayout = (typeof PARQUET_LAYOUTS)[number];

/** Feature names, nested as the model takes them. */
export type KeyTree = string | readonly KeyTree[] | { readonly [name: string]: KeyTree };

/** Inputs, labels and perhaps sample weights. */
export type SupervisedKeys = readonly KeyTree[];

export interface Documentation {
  description?: string;
  homepage?: string;
  citation?: string;
  license?: string;
  releaseNotes?: Record<string, string>;
  configDescription?: string;
  supervisedKeys?: SupervisedKeys;
}

export interface ShardInfo {
  /** Relative to the dataset's folder. */
  file: string;
  rows: number;
  /** These two are recorded only in datasets that tfshard wrote. */
  fileBytes?: number;
  sha256?: string;
}

export interface SplitInfo {
  name: string;
  rows: number;
  /** The total size of the serialized examples. */
  bytes: number;
  shards: ShardInfo[];
}

export interface DatasetInfo extends Documentation {
  name: string;
  config?: string;
  version: string;
  fileFormat: FileFormat;
  parquetLayout?: ParquetLayout;
  features: Schema;
  /** How `features` is laid out in the records. */
  layout: LayoutStyle;
  splits: SplitInfo[];
  disableShuffling: boolean;
  /** Set when the dataset is only a sample. */
  maxExamplesPerSplit?: number;
  /** What the build depended on, for telling whether it is out of date. */
  recipe?: Record<string, string>;
  /** The cells that stood for missing values in the files that it was built from, if they were named. */
  nullValues?: readonly string[];
  /** What the builder said of the dataset in `metadata.json`, and that file's text, which a copy keeps as it is. */
  metadata?: Record<string, unknown>;
  metadataText?: string;
  /** What a user should know of how the metadata was read. */
  warnings?: readonly string[];
}

/** The content of `tfshard.json`: the facts that TFDS's own files have no place for. */
export interface Manifest extends Pick<
  DatasetInfo,
  'features' | 'parquetLayout' | 'maxExamplesPerSplit' | 'recipe' | 'nullValues'
> {
  formatVersion: number;
  /** Without it, a `metadata.json` in the folder is the user's own file. */
  hasMetadata?: true;
  shards: Omit<ShardInfo, 'rows'>[];
}

export function layoutStyleFor(parquetLayout: ParquetLayout | undefined): LayoutStyle {
  return parquetLayout === 'typed' || parquetLayout === 'hub' ? 'exact' : 'tfds';
}
