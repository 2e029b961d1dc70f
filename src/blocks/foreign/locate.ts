import { basename } from 'node:path';
import { MAIN_FILES } from '../../builders/downloads/hub/layouts.js';
import { exists, statusOf } from '../../storage/files.js';
import { displayPath, joinPath, parentPath } from '../../storage/paths.js';
import { replacementWithin, wholeFolder } from '../../storage/replace.js';
import { TfshardError } from '../../support/errors.js';

export interface ModelFile {
  kind: 'savedModel' | 'graph' | 'tfjs' | 'keras' | 'onnx';
  /** A SavedModel's folder, or the model's file. */
  path: string;
}

const KINDS: [name: RegExp, kind: ModelFile['kind']][] = [
  [/\.(h5|hdf5|keras)$/i, 'keras'],
  [/\.onnx$/i, 'onnx'],
  [/\.pb$/i, 'graph'],
  [/\.json$/i, 'tfjs'],
];

/** The kind of model that a file's name stands for. */
export function kindOfModelFile(path: string): ModelFile['kind'] | undefined {
  return KINDS.find(([name]) => name.test(path))?.[1];
}

/** `path` is a model's file, or a folder that holds one under a usual name. */
export async function locateModel(path: string): Promise<ModelFile> {
  const status = await statusOf(path);
  if (!status) throw new TfshardError(`${displayPath(path)} does not exist`);
  if (basename(path) === 'saved_model.pb') return { kind: 'savedModel', path: parentPath(path) };
  const kind = status.isFolder ? undefined : kindOfModelFile(path);
  if (kind) return { kind, path };
  // TensorFlow's own kinds come first: they were the only ones once, and a folder keeps its meaning.
  const folder = status.isFolder ? await wholeFolder(replacementWithin(path)) : undefined;
  for (const file of folder
    ? ['saved_model.pb', 'model.json', ...MAIN_FILES.model].map((name) => joinPath(folder, name))
    : [])
    if (await exists(file)) return locateModel(file);
  throw new TfshardError(`${displayPath(path)} holds no trained model`, {
    hint: /\.(safetensors|index|bin|pt|pth)$/i.test(path)
      ? 'It holds weights alone. Load them into a model of your own, or export the model to ONNX.'
      : 'Give the --model_dir of a run, a .keras, .h5 or .onnx file, a SavedModel, a frozen graph in a .pb file, or the model.json of a tfjs model.',
  });
}

/** The folder of an ONNX file's tokenizer and config. On the Hub the file lies one below, in `onnx/`. */
export async function rootOfOnnx(path: string): Promise<string> {
  const folder = parentPath(path);
  if (basename(folder) !== 'onnx') return folder;
  return (await exists(joinPath(folder, 'tokenizer.json'))) ? folder : parentPath(folder);
}
