/** A TensorFlow checkpoint: `PREFIX.index` lists the tensors, and `PREFIX.data-00000-of-00001` and its like hold their values. */
import type Protobuf from 'protobufjs';
import { readAll, readRange, statusOf } from '../../storage/files.js';
import { displayPath } from '../../storage/paths.js';
import { ByteCursor } from '../../support/bytes.js';
import { messageOf, TfshardError } from '../../support/errors.js';
import { requireDependency } from '../../support/installation.js';
import { product } from '../../support/numbers.js';
import { show } from '../../support/text.js';
import { typeNamed } from '../graph-proto.js';
import { maskedChecksum, readSortedTable } from './sorted-table.js';
import {
  damaged,
  decodeFloats,
  FLOAT_BYTES,
  type FloatType,
  notFloats,
  type StoredTensor,
  type StoredWeights,
} from './stored.js';

const SCHEMA = `syntax = "proto3";
message Header { int32 shards = 1; int32 endianness = 2; }
message Dimension { int64 size = 1; }
message Shape { repeated Dimension dim = 2; }
message Entry { int32 dtype = 1; Shape shape = 2; int32 shard = 3; int64 offset = 4; int64 size = 5; fixed32 checksum = 6; repeated bytes slices = 7; }
message Attribute { string fullName = 2; string key = 3; }
message SavedObject { repeated Attribute attributes = 2; }
message ObjectGraph { repeated SavedObject nodes = 1; }`;

interface Messages {
  Header: { shards: number; endianness: number };
  Entry: {
    dtype: number;
    shape: { dim: { size: number }[] } | null;
    shard: number;
    offset: number;
    size: number;
    checksum: number;
    slices: unknown[];
  };
  ObjectGraph: { nodes: { attributes: { fullName: string; key: string }[] }[] };
}

type Entry = Messages['Entry'];

const FLOAT_TYPES: Record<number, FloatType | undefined> = {
  1: 'float32',
  2: 'float64',
  14: 'bfloat16',
  19: 'float16',
};
const OBJECT_GRAPH_KEY = '_CHECKPOINTABLE_OBJECT_GRAPH';
const VARIABLE_SUFFIX = '/.ATTRIBUTES/VARIABLE_VALUE';

let root: Protobuf.Root | undefined;

function decode<Name extends keyof Messages>(name: Name, bytes: Buffer): Messages[Name] {
  root ??= (requireDependency('protobufjs') as typeof Protobuf).parse(SCHEMA).root;
  const type = root.lookupType(name);
  return type.toObject(type.decode(bytes), { longs: Number, defaults: true }) as Messages[Name];
}

export async function openTensorBundle(indexPath: string): Promise<StoredWeights> {
  const { shards, entries } = parseIndex(await readAll(indexPath), indexPath);
  const dataFiles: string[] = [];
  for (let shard = 0; shard < shards; shard++) {
    const [number, count] = [shard, shards].map((value) => String(value).padStart(5, '0'));
    const path = indexPath.replace(/index$/, `data-${number}-of-${count}`);
    const status = await statusOf(path);
    if (!status) throw new TfshardError(`${displayPath(path)} is missing, which holds the checkpoint's values`);
    if ([...entries.values()].some((entry) => entry.shard === shard && entry.offset + entry.size > status.size))
      throw damaged(path, 'it is cut off');
    dataFiles.push(path);
  }

  const graph = entries.get(OBJECT_GRAPH_KEY);
  entries.delete(OBJECT_GRAPH_KEY);
  const names = graph ? await variableNames(dataFiles[graph.shard], graph) : new Map<string, string>();
  const tensors = Array.from(entries, ([key, entry]): StoredTensor => {
    const alias = key.replace(VARIABLE_SUFFIX, '');
    const name = names.get(key) ?? alias;
    return { name, alias, shape: shapeOf(entry), read: () => readValues(dataFiles[entry.shard], name, entry) };
  });
  return { files: [indexPath, ...dataFiles], tensors };
}

function parseIndex(bytes: Buffer, path: string): { shards: number; entries: Map<string, Entry> } {
  try {
    const [[, header], ...rest] = readSortedTable(bytes);
    const { shards, endianness } = decode('Header', header);
    if (endianness !== 0) throw new Error('it says that its values are big-endian');
    // The key of a piece of a partitioned variable starts with a zero.
    const whole = rest.filter(([key]) => key[0] !== 0);
    const entries = new Map(whole.map(([key, value]) => [key.toString(), decode('Entry', value)]));
    if ([...entries.values()].some(({ shard }) => !(shard >= 0 && shard < shards)))
      throw new Error('it names a file of values that it does not have');
    return { shards, entries };
  } catch (error) {
    throw damaged(path, messageOf(error));
  }
}

function shapeOf({ shape }: Entry): number[] {
  return shape?.dim.map(({ size }) => size) ?? [];
}

/** TensorFlow 2 keys a variable by its path among objects. The name that it had, where no other had it too, is in this graph. */
async function variableNames(path: string, { offset, size }: Entry): Promise<Map<string, string>> {
  const text = new ByteCursor(await readRange(path, offset, offset + size));
  try {
    const length = text.varint();
    text.uint32();
    const attributes = decode('ObjectGraph', text.take(length)).nodes.flatMap((node) => node.attributes);
    const counts = new Map<string, number>();
    for (const { fullName } of attributes) counts.set(fullName, (counts.get(fullName) ?? 0) + 1);
    const unique = attributes.filter(({ fullName }) => fullName !== '' && counts.get(fullName) === 1);
    return new Map(unique.map(({ key, fullName }) => [key, fullName]));
  } catch {
    throw damaged(path, 'the names of its variables cannot be read');
  }
}

async function readValues(path: string, name: string, entry: Entry): Promise<Float32Array> {
  const { dtype, offset, size, checksum, slices } = entry;
  const type = FLOAT_TYPES[dtype];
  if (!type) throw notFloats(path, name, typeNamed(dtype) ?? `TensorFlow's type ${dtype}`);
  if (slices.length > 0)
    throw new TfshardError(`${displayPath(path)}: the variable ${show(name)} is saved in partitions`, {
      hint: 'Load the checkpoint in Python, and save it with whole variables.',
    });
  const bytes = await readRange(path, offset, offset + size);
  if (size !== product(shapeOf(entry)) * FLOAT_BYTES[type] || maskedChecksum(bytes) !== checksum)
    throw damaged(path, `the checksum of ${show(name)} is wrong`);
  return decodeFloats(bytes, type);
}
