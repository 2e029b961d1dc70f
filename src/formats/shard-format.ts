// What a file format must do to hold a dataset's shards. It knows columns and serialized examples, and no features.

import type { Batch, StructType } from '../columns/column.js';
import { displayPath } from '../storage/paths.js';
import { TfshardError } from '../support/errors.js';
import { plural } from '../support/text.js';
import type { Records } from './example/lists.js';
import type { AnnotatedStruct } from './logical/annotated.js';
import type { Compression } from './parquet/codecs.js';

/** Consecutive rows of one shard. */
export interface ShardRange {
  skip: number;
  take: number;
  /** The shard's length according to the metadata. */
  shardRows: number;
  /** In a file that has no index, or a large one, the bytes that are known to hold these rows, and the number of the first row in them. */
  span?: { start: number; end: number; firstRow: number };
}

export interface ShardWriting {
  type: AnnotatedStruct;
  /** For other programs, where the format has a place for it. */
  metadata?: Record<string, string>;
  /** A shard may be written in pieces of a multiple of this many rows, and come out the same. */
  groupRows: number;
  compression?: Compression;
}

export interface ShardWriter<Rows> {
  readonly header: Uint8Array;
  add(rows: Rows): Promise<void>;
  /** Writes what is left, and returns, as JSON, what the footer must know. */
  finish(): Promise<unknown[]>;
  /** Takes the results of `finish` for all pieces of the shard, one after another. */
  footer(facts: readonly unknown[]): Uint8Array;
}

export type Write = (bytes: Uint8Array) => Promise<void>;

/** Takes all that the writers of a shard's pieces wrote, in order and cut anywhere, and writes the file. */
export interface Assembler {
  add: Write;
  finish(): Promise<void>;
}

/** Throws if the shard does not hold as many rows as the metadata says. It may keep its place between calls. */
export type RangeReader<Rows> = (path: string, range: ShardRange) => AsyncGenerator<Rows>;

export interface PlacedRecords extends Records {
  /** Where a record is stored, for an error. */
  placeOf: (index: number) => string;
}

export interface ShardFileFormat {
  groupRows(shardRows: number, rowBytes: number, type: StructType): number;
  /** Cuts a range into blocks that can be read without reading the rows before them. */
  blocks(path: string, range: ShardRange, sizes: { blockBytes: number; rowBytes: number }): Promise<ShardRange[]>;
  /** Where a piece's bytes depend on its place in the file. Otherwise, a shard is its pieces one after another. */
  assembler?(write: Write): Assembler;
  /** Serialized tf.Examples, which is what TFDS loads. */
  records: {
    reader(): RangeReader<PlacedRecords>;
    writer(writing: Omit<ShardWriting, 'type'>, write: Write): Promise<ShardWriter<Records>>;
  };
  /** Typed columns, where the format can hold them. */
  columns?: {
    reader(names: readonly string[]): RangeReader<Batch>;
    writer(writing: ShardWriting, write: Write): Promise<ShardWriter<Batch>>;
  };
}

export function wrongLength(path: string, comparison: 'more' | 'fewer', rows: number): TfshardError {
  return new TfshardError(
    `${displayPath(path)} holds ${comparison} than the ${plural(rows, 'row')} that the metadata gives it`,
    {
      hint: 'The shard is cut off, or belongs to another build. Copy it or build it again.',
    },
  );
}
