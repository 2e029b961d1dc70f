/** Where repositories keep a model, its weights and its tokenizer, and which files go with each. */
import { posix } from 'node:path';
import { readJsonIfPresent } from '../../../storage/files.js';

/** What is looked for in a folder, in this order. */
export const MAIN_FILES = {
  model: ['model.onnx', 'onnx/model.onnx', 'model.keras', 'model.h5', 'saved_model.pb', 'model.json'],
  weights: ['model.safetensors', 'model.safetensors.index.json', 'variables/variables.index'],
  tokenizer: ['tokenizer.json'],
};

export type Purpose = keyof typeof MAIN_FILES;

/** What an ONNX model may be read with, from its root. */
export const ONNX_SIDE_FILES = ['tokenizer.json', 'tokenizer_config.json', 'config.json', 'sentence_bert_config.json'];

export interface Companions {
  needed: string[];
  optional: string[];
}

/** The paths in the repository of the files that go with `path`, whose copy is `local`. */
export async function companionsOf(path: string, local: string): Promise<Companions> {
  const [folder, name] = [posix.dirname(path), posix.basename(path)];
  const beside = (names: string[]): string[] => names.map((other) => posix.join(folder, other));
  if (/\.onnx$/i.test(name)) {
    const above = posix.basename(folder) === 'onnx' ? ONNX_SIDE_FILES.map((other) => `../${other}`) : [];
    return { needed: [], optional: beside([...ONNX_SIDE_FILES, ...above]) };
  }
  if (name === 'tokenizer.json') return { needed: [], optional: beside(['tokenizer_config.json']) };
  if (name === 'saved_model.pb') return { needed: [], optional: beside(['variables/variables.index']) };
  // A checkpoint that was saved on one device has one file of data.
  if (name.endsWith('.index')) return { needed: beside([name.replace(/index$/, 'data-00000-of-00001')]), optional: [] };
  if (!name.endsWith('.safetensors.index.json') && name !== 'model.json') return { needed: [], optional: [] };
  const { weight_map: shards = {}, weightsManifest: groups = [] } =
    (await readJsonIfPresent<{ weight_map?: Record<string, string>; weightsManifest?: { paths: string[] }[] }>(
      local,
    )) ?? {};
  return {
    needed: beside([...new Set([...Object.values(shards), ...groups.flatMap(({ paths }) => paths)])]),
    optional: [],
  };
}
