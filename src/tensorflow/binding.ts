/** tfjs-node's native binding, which holds tensors of any of TensorFlow's types by id. */
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Tensor, TensorInfo } from '@tensorflow/tfjs';
import { savedModelOf, TF_TYPES, typeNamed, type TfType } from '../formats/graph-proto.js';
import { newTemporaryFolder, removeTemporaryFolder } from '../storage/temporary.js';
import type { Tf } from './tf.js';

export const ATTRIBUTE_TYPES = { string: 0, int: 1, float: 2, bool: 3, type: 4, shape: 5 };

export interface OpAttribute {
  name: string;
  type: number;
  value: unknown;
}

export interface Handle {
  id: number;
  shape: number[];
  dtype: number;
}

export type NativeValues = Float32Array | Int32Array | Uint8Array | BigInt64Array | Uint8Array[];

export interface Binding {
  createTensor(shape: readonly number[], dtype: number, values: NativeValues): number;
  deleteTensor(id: number): void;
  tensorDataSync(id: number): NativeValues;
  executeOp(name: string, attributes: readonly OpAttribute[], inputs: readonly number[], outputCount: number): Handle[];
  loadSavedModel(folder: string, tags: string): number;
  deleteSavedModel(session: number): void;
  runSavedModel(session: number, inputs: readonly number[], inputNames: string, outputNames: string): Handle[];
}

/** What we use of tfjs-node's backend, beyond what every backend has. */
export interface NativeBackend {
  binding: Binding;
  tensorMap: { get(dataId: object): Handle };
  readSync(dataId: object): unknown;
  getInputTensorIds(tensors: readonly TensorInfo[]): number[];
  createOutputTensor(handle: Handle): Tensor;
  executeSingleInput(op: string, input: TensorInfo): Tensor;
  executeSingleOutput(op: string, attributes: readonly OpAttribute[], inputs: readonly TensorInfo[]): Tensor;
}

export function nativeBackendOf(tf: Tf): NativeBackend {
  return tf.backend() as unknown as NativeBackend;
}

export function typeAttribute(name: string, type: TfType): OpAttribute {
  return { name, type: ATTRIBUTE_TYPES.type, value: TF_TYPES[type] };
}

/** The binding opens only SavedModels, so a bare graph is wrapped in one for a moment. */
export function openGraph(binding: Binding, graph: Uint8Array): number {
  const folder = newTemporaryFolder();
  try {
    writeFileSync(join(folder, 'saved_model.pb'), savedModelOf(graph));
    return binding.loadSavedModel(folder, 'serve');
  } finally {
    removeTemporaryFolder(folder);
  }
}

const WIDTHS = {
  float32: 4,
  float64: 8,
  int8: 1,
  int16: 2,
  int32: 4,
  int64: 8,
  uint8: 1,
  uint16: 2,
  uint32: 4,
  uint64: 8,
};

/** Numbers as their bytes, or text as a byte string each. */
export interface RawTensor {
  dtype: TfType;
  shape: readonly number[];
  content: Uint8Array | Uint8Array[];
}

/** The binding knows few types, so numbers cross as bytes and TensorFlow reinterprets them. */
export function createRaw(binding: Binding, { dtype, shape, content }: RawTensor): number {
  if (dtype === 'text' || dtype === 'bool' || dtype === 'uint8')
    return binding.createTensor(shape, TF_TYPES[dtype], content);
  const bytes = binding.createTensor(WIDTHS[dtype] === 1 ? shape : [...shape, WIDTHS[dtype]], TF_TYPES.uint8, content);
  return convert(binding, bytes, 'Bitcast', { T: TF_TYPES.uint8, type: TF_TYPES[dtype] });
}

/** Reads a tensor and deletes it. Types narrower than 32 bits come back as int32. Undefined for a type that cannot be read. */
export function takeRaw(binding: Binding, { id, shape, dtype: number }: Handle): RawTensor | undefined {
  let dtype = typeNamed(number);
  if (dtype !== undefined && dtype !== 'text' && dtype !== 'bool' && dtype !== 'int32') {
    const isNarrow = WIDTHS[dtype] < 4;
    id = convert(
      binding,
      id,
      isNarrow ? 'Cast' : 'Bitcast',
      isNarrow ? { SrcT: number, DstT: TF_TYPES.int32 } : { T: number, type: TF_TYPES.int32 },
    );
    if (isNarrow) dtype = 'int32';
  }
  const values = dtype && binding.tensorDataSync(id);
  binding.deleteTensor(id);
  return values && { dtype: dtype!, shape, content: Array.isArray(values) ? values : new Uint8Array(values.buffer) };
}

function convert(binding: Binding, id: number, op: string, types: Record<string, number>): number {
  try {
    const attributes = Object.entries(types).map(([name, value]) => ({ name, value, type: ATTRIBUTE_TYPES.type }));
    return binding.executeOp(op, attributes, [id], 1)[0].id;
  } finally {
    binding.deleteTensor(id);
  }
}
