/**
 * Tensors whose values JavaScript reads and writes in place. TensorFlow adopts an array that starts on a multiple of
 * 64 bytes, where it would copy any other. On wasm, every tensor lies in a heap that JavaScript can see.
 */
import type { Tensor, TensorInfo, Variable } from '@tensorflow/tfjs';
import { TF_TYPES } from '../formats/graph-proto.js';
import { nativeBackendOf, typeAttribute } from './binding.js';
import type { Tf } from './tf.js';

interface WasmBackend {
  typedArrayFromHeap(tensor: TensorInfo): Float32Array;
  dataIdMap: { get(dataId: object): { id: number; memoryOffset: number } };
  wasm: { tfjs: { disposeData(id: number): void; registerTensor(id: number, size: number, offset: number): void } };
}

/** 64 bytes, in floats. A part of a shared array is shared too if it starts on a multiple of this. */
export const ALIGNMENT = 16;

/** The buffers of shared arrays, each with the first place in it that TensorFlow adopts. */
const alignedAt = new WeakMap<ArrayBufferLike, number>();
const arrayBehind = new WeakMap<object, Float32Array>();

const isNative = (tf: Tf): boolean => tf.getBackend() === 'tensorflow';

/** Zeros that `tf.tensor` wraps without a copy, where the backend can. Such a tensor changes when the array does. */
export function sharedArray(tf: Tf, length: number): Float32Array {
  const room = new Float32Array(length + ALIGNMENT);
  const start = isNative(tf) ? alignedStartOf(tf, room) : undefined;
  if (start !== undefined) alignedAt.set(room.buffer, start);
  return room.subarray(start ?? 0, (start ?? 0) + length);
}

/** JavaScript does not tell an array's address, so each place is tried: a tensor that adopted it shows a later change. */
function alignedStartOf(tf: Tf, room: Float32Array): number | undefined {
  const { binding } = nativeBackendOf(tf);
  return Array.from({ length: ALIGNMENT }, (_, start) => start).find((start) => {
    const id = binding.createTensor([1], TF_TYPES.float32, room.subarray(start, start + 1));
    room[start] = 1;
    const isAdopted = binding.tensorDataSync(id)[0] === 1;
    room[start] = 0;
    binding.deleteTensor(id);
    return isAdopted;
  });
}

/**
 * A float32 variable's own memory: what is written there is its new value. The array is good until the next tensor op.
 * Only a variable that has been assigned since the last call, or whose value another tensor holds too, is copied first.
 */
export function memoryOf(tf: Tf, variable: Variable): Float32Array {
  const isOnlyHolder = tf.backend().refCount(variable.dataId) === 1;
  if (!isNative(tf)) {
    if (!isOnlyHolder) tf.tidy(() => variable.assign(tf.tensor(variable.dataSync(), variable.shape)));
    forgetPacked(tf, variable);
    return heapViewOf(tf, variable);
  }
  const known = arrayBehind.get(variable.dataId);
  if (known && isOnlyHolder) return known;
  const values = sharedArray(tf, variable.size);
  copyInto(tf, variable, values);
  // The tensor takes up the array at its first op, so what is written before that counts even where it must be copied.
  tf.tidy(() => variable.assign(tf.tensor(values, variable.shape)));
  if (isShared(values)) arrayBehind.set(variable.dataId, values);
  return values;
}

/** On wasm, copying one variable may move the heap, and with it the memory of those before. */
export function memoriesOf(tf: Tf, variables: readonly Variable[]): Float32Array[] {
  if (!isNative(tf)) for (const variable of variables) memoryOf(tf, variable);
  return variables.map((variable) => memoryOf(tf, variable));
}

/** A variable's values, without a copy if it has none to make. They must not be changed, nor kept past the next tensor op. */
export function peek(tf: Tf, variable: Variable): Float32Array {
  if (!isNative(tf)) return heapViewOf(tf, variable);
  return arrayBehind.get(variable.dataId) ?? variable.dataSync<'float32'>();
}

/** For a shared array this is one copy and no allocation, where `dataSync` would make a new array first. */
export function copyInto(tf: Tf, source: Tensor, target: Float32Array): void {
  if (!isNative(tf)) return target.set(heapViewOf(tf, source));
  const backend = nativeBackendOf(tf);
  const isStillAnArray = backend.tensorMap.get(source.dataId).id < 0;
  if (isStillAnArray || !isShared(target)) return target.set(source.dataSync());
  tf.tidy(() => {
    const row = [1, target.length];
    const inputs = [tf.tensor(target, row), tf.tensor1d([0], 'int32'), tf.reshape(source, row)];
    backend.executeSingleOutput('InplaceUpdate', [typeAttribute('T', 'float32')], inputs);
  });
}

function isShared({ buffer, byteOffset, length }: Float32Array): boolean {
  return length > 0 && alignedAt.get(buffer) === (byteOffset / Float32Array.BYTES_PER_ELEMENT) % ALIGNMENT;
}

const wasmBackendOf = (tf: Tf): WasmBackend => tf.backend() as unknown as WasmBackend;

const heapViewOf = (tf: Tf, tensor: TensorInfo): Float32Array => wasmBackendOf(tf).typedArrayFromHeap(tensor);

/** XNNPACK keeps a packed copy of each kernel that it has seen, until that tensor is struck off. Its memory stays. */
function forgetPacked(tf: Tf, { dataId, size }: Tensor): void {
  const { dataIdMap, wasm } = wasmBackendOf(tf);
  const { id, memoryOffset } = dataIdMap.get(dataId);
  wasm.tfjs.disposeData(id);
  wasm.tfjs.registerTensor(id, size, memoryOffset);
}
