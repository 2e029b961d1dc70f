/** A large ONNX model keeps its tensors in other files, which only its graph names. */
import type Protobuf from 'protobufjs';
import { readAll } from '../../../storage/files.js';
import { displayPath, isPlainFileName } from '../../../storage/paths.js';
import { TfshardError } from '../../../support/errors.js';
import { requireDependency } from '../../../support/installation.js';
import { isPlainObject, show } from '../../../support/text.js';

/** The ways from a model to its tensors. Other fields are passed over. */
const SCHEMA = `syntax = "proto3";
message Entry { string key = 1; string value = 2; }
message Tensor { repeated Entry externalData = 13; }
message Sparse { Tensor values = 1; Tensor indices = 2; }
message Attribute { Tensor t = 5; Graph g = 6; repeated Tensor tensors = 10; repeated Graph graphs = 11; Sparse sparse = 22; }
message Node { repeated Attribute attribute = 5; }
message Graph { repeated Node node = 1; repeated Tensor initializer = 5; repeated Sparse sparseInitializer = 15; }
message Function { repeated Node node = 7; }
message Model { Graph graph = 7; repeated Function functions = 25; }`;

/** The model's data files, relative to its folder. */
export async function externalFilesOf(path: string): Promise<string[]> {
  const files = [...new Set(locationsIn(decodeModel(await readAll(path), path)))];
  const outside = files.find((file) => !file.split('/').every(isPlainFileName));
  if (outside !== undefined)
    throw new TfshardError(`${displayPath(path)}: the data file ${show(outside)} would lie outside the model's folder`);
  return files;
}

function decodeModel(bytes: Buffer, path: string): unknown {
  const type = (requireDependency('protobufjs') as typeof Protobuf).parse(SCHEMA).root.lookupType('Model');
  let cause: unknown;
  try {
    const model = type.toObject(type.decode(bytes));
    if (model.graph) return model;
  } catch (error) {
    cause = error;
  }
  const isPointer = bytes.toString('latin1', 0, 64).startsWith('version https://git-lfs');
  throw new TfshardError(`${displayPath(path)} is damaged, or is not an ONNX model`, {
    hint: isPointer ? 'It is a Git LFS pointer. Run: git lfs pull' : 'Download or export it again.',
    cause,
  });
}

function locationsIn(value: unknown): string[] {
  if (Array.isArray(value)) return value.flatMap(locationsIn);
  if (!isPlainObject(value)) return [];
  if (value.key === 'location') return [String(value.value).replace(/^\.\//, '')];
  return Object.values(value).flatMap(locationsIn);
}
