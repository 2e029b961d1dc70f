/** The public interface. Workers import it with every user's module, so what only a driver needs is loaded on first use. */
import type * as Build from './builders/build.js';
import type * as TestBuilder from './builders/test-builder.js';
import type * as Verify from './datasets/verify.js';
import type * as Evaluate from './models/evaluate.js';
import type * as Predict from './models/predict.js';
import type * as Train from './models/train.js';

export { defineBuilder } from './builders/define.js';
export { openDataset } from './datasets/dataset.js';
export { feature } from './features/feature.js';
export { input } from './models/adapters.js';
export { defineModel } from './models/define.js';
export { source } from './sources/index.js';
export { TfshardError, UsageError } from './support/errors.js';

export const build: typeof Build.build = async (...args) => (await import('./builders/build.js')).build(...args);
export const testBuilder: typeof TestBuilder.testBuilder = async (...args) =>
  (await import('./builders/test-builder.js')).testBuilder(...args);
export const train: typeof Train.train = async (...args) => (await import('./models/train.js')).train(...args);
export const evaluate: typeof Evaluate.evaluate = async (...args) =>
  (await import('./models/evaluate.js')).evaluate(...args);
export const predict: typeof Predict.predict = async (...args) =>
  (await import('./models/predict.js')).predict(...args);
export const verify: typeof Verify.verify = async (...args) => (await import('./datasets/verify.js')).verify(...args);

export type { BuildResult } from './builders/build.js';
export type { Builder, BuilderConfig, Splits, SplitsContext } from './builders/define.js';
export type { Download } from './builders/downloads/download.js';
export type { BuildOptions } from './builders/options.js';
export type { BuildTarget } from './builders/targets.js';
export type { TestBuilderOptions } from './builders/test-builder.js';
export type { Dataset, OpenOptions } from './datasets/dataset.js';
export type { DatasetInfo } from './datasets/info.js';
export type { DatasetSummary } from './datasets/summary.js';
export type { VerifyOptions, VerifyResult } from './datasets/verify.js';
export type { Dtype, Shape } from './features/dtypes.js';
export type { Feature, Features, RowOf, ShapedValues } from './features/types.js';
export type { CustomModel, InputInfo, ModelDefinition, Step } from './models/define.js';
export type { EvaluateResult } from './models/evaluate.js';
export type { PredictOptions, PredictResult } from './models/predict.js';
export type { EpochResult, TrainOptions } from './models/train-options.js';
export type { TrainResult } from './models/train.js';
export type { InferenceOptions as EvaluateOptions } from './models/trained.js';
export type { CsvOptions } from './sources/csv.js';
export type { Key } from './sources/origin.js';
export type { Source } from './sources/source.js';
export type { Progress } from './support/events.js';
export type { Row } from './support/objects.js';
