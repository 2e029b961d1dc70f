import { exists, statusOf } from '../../storage/files.js';
import { displayPath, joinPath, parentPath } from '../../storage/paths.js';
import { TfshardError } from '../../support/errors.js';

export interface ModelFile {
  kind: 'savedModel' | 'graph' | 'tfjs';
  /** A SavedModel's folder, a `.pb` file or a `model.json`. */
  path: string;
}

export async function locateModel(path: string): Promise<ModelFile> {
  const status = await statusOf(path);
  if (!status) throw new TfshardError(`${displayPath(path)} does not exist`);
  if (/\.(h5|hdf5|keras)$/i.test(path)) {
    throw new TfshardError(`${displayPath(path)} is a Keras file, which only Keras can open`, {
      hint: `Export it as a SavedModel: python -c 'import keras, sys; keras.models.load_model(sys.argv[1], compile=False).export("exported")' FILE`,
    });
  }
  if (/[/\\]saved_model\.pb$/.test(path)) return { kind: 'savedModel', path: parentPath(path) };
  if (!status.isFolder && /\.(pb|json)$/i.test(path)) return { kind: /pb$/i.test(path) ? 'graph' : 'tfjs', path };
  if (await exists(joinPath(path, 'saved_model.pb'))) return { kind: 'savedModel', path };
  if (await exists(joinPath(path, 'model.json'))) return { kind: 'tfjs', path: joinPath(path, 'model.json') };
  throw new TfshardError(`${displayPath(path)} holds no trained model`, {
    hint: 'Give the --model_dir of a run, a SavedModel, a frozen graph in a .pb file, or the model.json of a tfjs model.',
  });
}
