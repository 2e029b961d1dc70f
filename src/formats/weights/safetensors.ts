/**
 *     header length: uint64 | header as JSON, with each tensor's type, shape and offsets | the values, with no gaps
 */
import { exists, readAll, readRange, readUpTo, sizeOf } from '../../storage/files.js';
import { displayPath, isPlainFileName, joinPath, parentPath } from '../../storage/paths.js';
import { TfshardError } from '../../support/errors.js';
import { product } from '../../support/numbers.js';
import { formatCount, isPlainObject, plural, show } from '../../support/text.js';
import {
  damaged,
  decodeFloats,
  FLOAT_BYTES,
  type FloatType,
  notFloats,
  type StoredTensor,
  type StoredWeights,
} from './stored.js';

const LENGTH_BYTES = 8;
/** The format's own limit. */
const MAX_HEADER_BYTES = 100_000_000;
const FLOAT_TYPES = new Map<string, FloatType>([
  ['F16', 'float16'],
  ['BF16', 'bfloat16'],
  ['F32', 'float32'],
  ['F64', 'float64'],
]);

interface Entry {
  name: string;
  dtype: string;
  shape: number[];
  start: number;
  end: number;
}

export async function openSafetensors(path: string): Promise<StoredWeights> {
  const size = await sizeOf(path);
  const dataStart = LENGTH_BYTES + (await headerLength(path));
  if (dataStart > size) throw damaged(path, 'it is cut off in its header');
  const entries = Object.entries(parseObject(await readRange(path, LENGTH_BYTES, dataStart), path))
    .filter(([name]) => name !== '__metadata__')
    .map(([name, json]) => entryOf(name, json, path))
    .sort((a, b) => a.start - b.start || a.end - b.end);

  let end = 0;
  for (const entry of entries) {
    if (entry.start !== end) throw damaged(path, `${show(entry.name)} does not start where the tensor before it ends`);
    end = entry.end;
  }
  if (dataStart + end !== size)
    throw damaged(path, `it has ${plural(size, 'byte')}, but its header describes ${formatCount(dataStart + end)}`);

  const tensors = entries.map(({ name, dtype, shape, start, end }): StoredTensor => {
    const read = async (): Promise<Float32Array> => {
      const type = FLOAT_TYPES.get(dtype);
      if (!type) throw notFloats(path, name, dtype);
      return decodeFloats(await readRange(path, dataStart + start, dataStart + end), type);
    };
    return { name, shape, read };
  });
  return { files: [path], tensors };
}

/** Opens a `model.safetensors.index.json`, which says in which file beside it each tensor is. */
export async function openShardedSafetensors(path: string): Promise<StoredWeights> {
  const { weight_map: homes } = parseObject(await readAll(path), path);
  if (!isPlainObject(homes))
    throw new TfshardError(`${displayPath(path)} has no weight_map, so it is not an index of safetensors files`);
  const whole: StoredWeights = { files: [path], tensors: [] };
  for (const home of new Set(Object.values(homes))) {
    if (typeof home !== 'string' || !isPlainFileName(home)) throw damaged(path, `${show(home)} is not a file's name`);
    const file = joinPath(parentPath(path), home);
    if (!(await exists(file))) throw new TfshardError(`${displayPath(file)} is missing, though its index names it`);
    const { tensors } = await openSafetensors(file);
    const held = new Set(tensors.map(({ name }) => name));
    const lacking = Object.keys(homes).find((name) => homes[name] === home && !held.has(name));
    if (lacking !== undefined) throw damaged(file, `it lacks ${show(lacking)}, which its index says is there`);
    whole.files.push(file);
    whole.tensors.push(...tensors.filter(({ name }) => (homes[name] ?? home) === home));
  }
  return whole;
}

async function headerLength(path: string): Promise<number> {
  const start = await readUpTo(path, 0, 64);
  const text = start.toString('latin1');
  if (text[LENGTH_BYTES] === '{' && start.readBigUInt64LE() <= MAX_HEADER_BYTES) return start.readUInt32LE();
  if (text.startsWith('version https://git-lfs'))
    throw new TfshardError(`${displayPath(path)} is a Git LFS pointer, not the weights`, { hint: 'Run: git lfs pull' });
  throw new TfshardError(`${displayPath(path)} is damaged, or is not a safetensors file`, {
    hint: `Convert PyTorch's own files in Python, with safetensors.torch.save_file(model.state_dict(), "model.safetensors").`,
  });
}

function parseObject(bytes: Buffer, path: string): Record<string, unknown> {
  let json: unknown;
  try {
    json = JSON.parse(bytes.toString());
  } catch {
    // The parser's message would quote the bytes.
  }
  if (isPlainObject(json)) return json;
  throw damaged(path, 'its list of tensors is not a JSON object');
}

function entryOf(name: string, json: unknown, path: string): Entry {
  const { dtype, shape, data_offsets: offsets } = isPlainObject(json) ? json : ({} as Record<string, unknown>);
  if (typeof dtype !== 'string' || !areCounts(shape) || !areCounts(offsets) || !(offsets[0] <= offsets[1]))
    throw damaged(path, `${show(name)} has no valid type, shape and offsets`);
  const [start, end] = offsets;
  const type = FLOAT_TYPES.get(dtype);
  if (type && end - start !== product(shape) * FLOAT_BYTES[type])
    throw damaged(path, `${show(name)} has ${plural(end - start, 'byte')}, which does not suit its shape`);
  return { name, dtype, shape, start, end };
}

function areCounts(value: unknown): value is number[] {
  return Array.isArray(value) && value.every((item) => Number.isSafeInteger(item) && item >= 0);
}
