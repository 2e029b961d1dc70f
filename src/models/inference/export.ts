import { kindOfModelFile } from '../../blocks/foreign/locate.js';
import { withCompiledModule } from '../../runners/modules/compile-module.js';
import { exists, makeFolder, statusOf } from '../../storage/files.js';
import { absolutePath, displayPath, joinPath, parentPath, type PathLike } from '../../storage/paths.js';
import { checkInputsAreKept } from '../../storage/same-file.js';
import { TfshardError, UsageError } from '../../support/errors.js';
import type { Observer } from '../../support/events.js';
import { OBSERVER_EFFECTS, type Effects } from '../../support/options.js';
import { show } from '../../support/text.js';
import { withTensorWorkers } from '../../tensorflow/workers.js';
import { loadModelModule } from '../define.js';
import { kerasExportTask } from '../keras/export-task.js';
import { findTrainedModel, MODEL_FILES, ownFilesOfModel } from '../store/model-folder.js';
import { exportTask, type ExportedSignature } from './export-task.js';
import type { ModelRef } from './model-ref.js';

export interface ExportOptions extends Observer {
  /** A `.keras` or `.h5` file, or a SavedModel's folder. The default is `saved_model` in the model's own folder. */
  output?: PathLike;
  overwrite?: boolean;
}

export const EXPORT_EFFECTS: Effects<ExportOptions> = { ...OBSERVER_EFFECTS, output: 'place', overwrite: 'extent' };

export interface ExportResult extends ExportedSignature {
  path: string;
}

/** Writes a trained model as a SavedModel or a Keras file, which takes features as the dataset has them. */
export async function exportModel(model: PathLike, options: ExportOptions = {}): Promise<ExportResult> {
  const [source, output] = [absolutePath(model), options.output && absolutePath(options.output)];
  const isKerasFile = kindOfModelFile(source) === 'keras' && !(await statusOf(source))?.isFolder;
  if (output && kindOfModelFile(output) === 'keras') return exportToKeras(source, isKerasFile, output, options);
  if (isKerasFile)
    throw new UsageError('a Keras file can be exported only as another', {
      hint: 'Give an --output that ends in .keras or .h5.',
    });
  return exportSavedModel(source, options);
}

async function exportToKeras(
  source: string,
  isKerasFile: boolean,
  path: string,
  options: ExportOptions,
): Promise<ExportResult> {
  const trained = isKerasFile ? undefined : await findTrainedModel(source, options);
  const inputs = trained && (await ownFilesOfModel(trained.folder)).map((file) => joinPath(trained.folder, file));
  checkInputsAreKept([path], inputs ?? [source]);
  const existing = await statusOf(path);
  if (existing?.isFolder)
    throw new TfshardError(`${displayPath(path)} is a folder`, { hint: 'Give another --output.' });
  if (existing && !options.overwrite)
    throw new TfshardError(`${displayPath(path)} already exists`, { hint: 'Give --overwrite to replace it.' });
  const write = async (model: ModelRef | string): Promise<ExportResult> => {
    await makeFolder(parentPath(path));
    const [signature] = await withTensorWorkers({ signal: options.signal }, (runner, choice) =>
      runner.runTasks([kerasExportTask({ ...choice, path, model })]),
    );
    if (typeof model !== 'string') await warnOfWhatIsOutside(model, signature, 'Keras model', options);
    return { path, ...signature };
  };
  if (!trained) return write(source);
  const { folder, weightsPath } = trained;
  return withCompiledModule(joinPath(folder, MODEL_FILES.module), (module) => write({ module, folder, weightsPath }));
}

async function exportSavedModel(modelDir: string, options: ExportOptions): Promise<ExportResult> {
  const { folder, weightsPath } = await findTrainedModel(modelDir, options);
  const target = options.output === undefined ? joinPath(modelDir, MODEL_FILES.exported) : absolutePath(options.output);
  const path = joinPath(target, 'saved_model.pb');
  checkInputsAreKept(
    [path],
    (await ownFilesOfModel(folder)).map((file) => joinPath(folder, file)),
  );
  // Ours has no variables, so one that has was saved by another program.
  const mayBeReplaced =
    options.overwrite || (options.output === undefined && !(await exists(joinPath(target, 'variables'))));
  if (!mayBeReplaced && (await exists(path)))
    throw new TfshardError(`${displayPath(target)} already holds a SavedModel`, {
      hint: 'Give --overwrite to replace it.',
    });
  return withCompiledModule(joinPath(folder, MODEL_FILES.module), async (module) => {
    await makeFolder(target);
    const [signature] = await withTensorWorkers({ backend: 'native', signal: options.signal }, (runner, choice) =>
      runner.runTasks([exportTask({ ...choice, path, model: { module, folder, weightsPath } })]),
    );
    await warnOfWhatIsOutside({ module }, signature, 'SavedModel', options);
    return { path: target, ...signature };
  });
}

async function warnOfWhatIsOutside(
  { module }: Pick<ModelRef, 'module'>,
  { inputs }: ExportedSignature,
  exported: string,
  { onWarning }: Observer,
): Promise<void> {
  if ((await loadModelModule(module)).prepare)
    onWarning?.(`the prepare hook is JavaScript, so the ${exported} takes what that returns`);
  for (const { name, leftToCaller } of inputs)
    if (leftToCaller) onWarning?.(`for ${show(name)}, the caller must ${leftToCaller}`);
}
