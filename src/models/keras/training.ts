import { withCompiledModule } from '../../runners/modules/compile-module.js';
import type { CompiledModule } from '../../runners/modules/user-module.js';
import type { PathLike } from '../../storage/paths.js';
import { plural } from '../../support/text.js';
import { withTrainingData, type TrainingData } from '../training/data.js';
import type { TrainOptions } from '../training/options.js';
import { checkIsTrainable, findKerasModel, withKerasModule } from './module.js';

/** Opens what `train` is given: a module or a Keras file, and the data. A fault in the model shows before any data is built. */
export async function withModuleAndData<Result>(
  model: PathLike,
  options: TrainOptions,
  work: (module: CompiledModule, data: TrainingData) => Promise<Result>,
): Promise<Result> {
  const keras = await findKerasModel(model, options);
  if (!keras) return withCompiledModule(model, (module) => withTrainingData(options, (data) => work(module, data)));
  checkIsTrainable(keras);
  const { optimizerSteps: steps } = keras.file;
  if (steps)
    options.onWarning?.(
      `the file's optimizer had taken ${plural(steps, 'step')}; its state is not read, so its moments and its schedule start afresh`,
    );
  return withTrainingData(options, (data) =>
    withKerasModule(keras, data.dataset.info, options, (module) => work(module, data)),
  );
}
