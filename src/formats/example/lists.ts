import type { LeafColumn } from '../../columns/column.js';
import { ByteSink } from '../../support/bytes.js';

/**
 * tf.Example in protobuf terms, with field numbers:
 *
 *     Example { 1: Features { repeated 1: Entry { 1: name, 2: Feature { 1: BytesList | 2: FloatList | 3: Int64List } } } }
 *
 * A bytes list repeats its field 1; the numeric lists pack their values into one field 1. A tf.SequenceExample has
 * the same field 1, its context, and then:
 *
 *     2: FeatureLists { repeated 1: Entry { 1: name, 2: FeatureList { repeated 1: Feature } } }
 */

export type ListType = 'bytes' | 'float' | 'int64';

export const FIELD_1 = 0x0a;
export const FIELD_2 = 0x12;
export const LIST_TAGS: Record<ListType, number> = { bytes: 0x0a, float: 0x12, int64: 0x1a };

/** One named list, over a batch of examples. Example `i` has `values[bounds[i], bounds[i + 1])`. */
export interface FlatList {
  name: string;
  bounds: Int32Array;
  /** Bytes, float32, or integers of any width. None is missing. */
  values: LeafColumn;
  /** 0 where the example leaves the list out, which is not the same as leaving it empty. */
  present?: Uint8Array;
}

/** All that precedes an entry's feature, but for the entry's own tag and length. */
export function entryPrefix(name: string): Buffer {
  const [sink, bytes] = [new ByteSink(), Buffer.from(name)];
  sink.putByte(FIELD_1);
  sink.putVarint(bytes.length);
  sink.append(bytes);
  sink.append(Uint8Array.of(FIELD_2));
  return sink.contents();
}

/** Serialized examples. Example `i` is `bytes[starts[i], ends[i])`. */
export interface Records {
  bytes: Buffer;
  starts: ArrayLike<number>;
  ends: ArrayLike<number>;
}
