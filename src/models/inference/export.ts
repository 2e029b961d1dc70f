import { withCompiledModule } from '../../runners/modules/compile-module.js';
import { exists, makeFolder } from '../../storage/files.js';
import { absolutePath, displayPath, joinPath, type PathLike } from '../../storage/paths.js';
import { checkInputsAreKept } from '../../storage/same-file.js';
import { TfshardError } from '../../support/errors.js';
import type { Observer } from '../../support/events.js';
import { OBSERVER_EFFECTS, type Effects } from '../../support/options.js';
import { show } from '../../support/text.js';
import { withTensorWorkers } from '../../tensorflow/workers.js';
import { loadModelModule } from '../define.js';
import { findTrainedModel, MODEL_FILES, ownFilesOfModel } from '../store/model-folder.js';
import { exportTask, type ExportedSignature } from './export-task.js';

export interface ExportOptions extends Observer {
  /** The SavedModel's folder. The default is `saved_model` in the model's own. */
  output?: PathLike;
  overwrite?: boolean;
}

export const EXPORT_EFFECTS: Effects<ExportOptions> = { ...OBSERVER_EFFECTS, output: 'place', overwrite: 'extent' };

export interface ExportResult extends ExportedSignature {
  path: string;
}

/** Writes a trained model as a SavedModel that takes features as the dataset has them, in batches of any size. */
export async function exportModel(modelDir: PathLike, options: ExportOptions = {}): Promise<ExportResult> {
  const { folder, weightsPath } = await findTrainedModel(absolutePath(modelDir), options);
  const target =
    options.output === undefined
      ? joinPath(absolutePath(modelDir), MODEL_FILES.exported)
      : absolutePath(options.output);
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
    if ((await loadModelModule(module)).prepare)
      options.onWarning?.('the prepare hook is JavaScript, so the SavedModel takes what that returns');
    for (const { name, leftToCaller } of signature.inputs)
      if (leftToCaller) options.onWarning?.(`for ${show(name)}, the caller must ${leftToCaller}`);
    return { path: target, ...signature };
  });
}
