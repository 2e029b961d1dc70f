import { arrayRecordShards } from './array-record/shards.js';
import { parquetShards } from './parquet/shards.js';
import { tfrecordShards } from './tfrecord/shards.js';

/** By the names that TFDS gives them, which also end the names of their files. The first is the default. */
export const SHARD_FORMATS = { tfrecord: tfrecordShards, parquet: parquetShards, array_record: arrayRecordShards };

export type FileFormat = keyof typeof SHARD_FORMATS;

export const FILE_FORMAT_NAMES = Object.keys(SHARD_FORMATS) as FileFormat[];
