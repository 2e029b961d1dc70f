/** The public interface. Workers import it with every user's module, so what only a driver needs is loaded on first use. */

import { BUILD_EFFECTS } from './builders/options.js';
import { TRAIN_EFFECTS } from './models/training/options.js';
import type { Observer } from './support/events.js';
import { asGuest } from './support/host.js';
import { reportUnknownOptions, type Effect } from './support/options.js';

export { defineMap, defineReduce } from './blocks/define.js';
export { defineBuilder } from './builders/define.js';

export { feature } from './features/feature.js';
export { input } from './models/inputs/adapters.js';
export { defineModel } from './models/define.js';
export { fromKeras } from './models/keras/definition.js';
export { optimizer } from './tensorflow/optimizers/define.js';
export { source } from './sources/index.js';
export { TfshardError, UsageError } from './support/errors.js';

type Entry = (subject: never, options: never) => Promise<unknown>;

/** Loads a function at its first call, reports options that it does not know, and leaves the caller's process as it was. */
function entry<Module, Name extends keyof Module & string>(
  load: () => Promise<Module>,
  name: Name,
  effectsIn: (module: Module) => Record<string, Effect>,
): Module[Name] {
  const call = (subject: never, options?: Observer): Promise<unknown> =>
    asGuest(options?.onWarning, async () => {
      const module = await load();
      reportUnknownOptions(name, options, effectsIn(module));
      return (module[name] as Entry)(subject, options as never);
    });
  return call as Module[Name];
}

export const build = entry(
  () => import('./builders/build.js'),
  'build',
  () => BUILD_EFFECTS,
);
export const testBuilder = entry(
  () => import('./builders/authoring/test-builder.js'),
  'testBuilder',
  (module) => module.TEST_EFFECTS,
);
export const openDataset = entry(
  () => import('./datasets/dataset.js'),
  'openDataset',
  (module) => module.OPEN_EFFECTS,
);
export const verify = entry(
  () => import('./datasets/verify.js'),
  'verify',
  (module) => module.VERIFY_EFFECTS,
);
export const convert = entry(
  () => import('./builders/convert/convert.js'),
  'convert',
  (module) => module.CONVERT_EFFECTS,
);
export const analyze = entry(
  () => import('./blocks/analyze/analyze.js'),
  'analyze',
  (module) => module.ANALYZE_EFFECTS,
);
export const map = entry(
  () => import('./blocks/map/map.js'),
  'map',
  (module) => module.MAP_EFFECTS,
);
export const reduce = entry(
  () => import('./blocks/reduce/reduce.js'),
  'reduce',
  (module) => module.REDUCE_EFFECTS,
);
export const train = entry(
  () => import('./models/training/train.js'),
  'train',
  () => TRAIN_EFFECTS,
);
export const evaluate = entry(
  () => import('./models/inference/evaluate.js'),
  'evaluate',
  (module) => module.EVALUATE_EFFECTS,
);
export const predict = entry(
  () => import('./models/inference/predict.js'),
  'predict',
  (module) => module.PREDICT_EFFECTS,
);
export const exportModel = entry(
  () => import('./models/inference/export.js'),
  'exportModel',
  (module) => module.EXPORT_EFFECTS,
);

export type { Analysis, AnalyzeOptions } from './blocks/analyze/analyze.js';
export type { Block } from './blocks/block.js';
export type { JointReduction, MapDefinition, Reduction } from './blocks/define.js';
export type { LoadedModel, ModelSource } from './blocks/foreign/model.js';
export type { MapOptions } from './blocks/map/map.js';
export type { OutputResult } from './blocks/output/output.js';
export type { ReduceOptions } from './blocks/reduce/reduce.js';
export type { FeatureStatistics } from './blocks/analyze/statistics/describe.js';
export type { BuildResult } from './builders/build.js';
export type { ConvertResult } from './builders/convert/convert.js';
export type { ConvertOptions } from './builders/convert/options.js';
export type { Discovery } from './builders/from-files/discovery/description.js';
export type { Builder, BuilderConfig, Splits, SplitsContext } from './builders/define.js';
export type { Download } from './builders/downloads/download.js';
export type { BuildOptions } from './builders/options.js';
export type { BuildTarget } from './builders/targets.js';
export type { TestBuilderOptions } from './builders/authoring/test-builder.js';
export type { Dataset, OpenOptions, ReadOptions, SerializeOptions } from './datasets/dataset.js';
export type { DatasetInfo } from './datasets/metadata/info.js';
export type { DatasetSummary } from './datasets/summary.js';
export type { VerifyOptions, VerifyResult } from './datasets/verify.js';
export type { Dtype, Shape } from './columns/dtypes.js';
export type { Feature, Features, RowOf, ShapedValues } from './features/types.js';
export type { CustomModel, InputInfo, ModelDefinition, Step } from './models/define.js';
export type { ClassFigures, Confusion, EvaluateOptions, EvaluateResult } from './models/inference/evaluate.js';
export type { PredictOptions } from './models/inference/predict.js';
export type { WeightsOptions, WeightsSource } from './models/pretrained/source.js';
export type { EpochResult, TrainOptions } from './models/training/options.js';
export type { OptimizerOptions } from './tensorflow/optimizers/define.js';
export type { TrainResult } from './models/training/train.js';
export type { CsvOptions } from './sources/csv/options.js';
export type { Key } from './sources/origin.js';
export type { Source } from './sources/source.js';
export type { SplitOptions } from './sources/splitting/rule.js';
export type { TokenizeOptions } from './sources/tokens/options.js';
export type { Progress } from './support/events.js';
export type { Row } from './support/objects.js';
export type { ExportOptions, ExportResult } from './models/inference/export.js';
