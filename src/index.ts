/** The public interface. Workers import it with every user's module, so what only a driver needs is loaded on first use. */
import type * as Build from './builders/build.js';
import type * as TestBuilder from './builders/test-builder.js';
import type * as Verify from './datasets/verify.js';
import type * as Evaluate from './models/evaluate.js';
import type * as Predict from './models/predict.js';
import type * as Train from './models/train.js';
import type * as Analyze from './blocks/analyze.js';
import type * as Mapping from './blocks/map.js';
import type * as Reduce from './blocks/reduce.js';
import type * as Export from './models/export.js';

export { defineMap, defineReduce } from './blocks/define.js';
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
export const analyze: typeof Analyze.analyze = async (...args) =>
  (await import('./blocks/analyze.js')).analyze(...args);
export const map: typeof Mapping.map = async (...args) => (await import('./blocks/map.js')).map(...args);
export const reduce = (async (...args: Parameters<typeof Reduce.reduce>) =>
  (await import('./blocks/reduce.js')).reduce(...args)) as typeof Reduce.reduce;
export const exportModel: typeof Export.exportModel = async (...args) =>
  (await import('./models/export.js')).exportModel(...args);
export const verify: typeof Verify.verify = async (...args) => (await import('./datasets/verify.js')).verify(...args);

export type { Analysis, AnalyzeOptions } from './blocks/analyze.js';
export type { BlockOptions as EvaluateOptions } from './blocks/block-job.js';
export type { Block } from './blocks/block.js';
export type { MapDefinition, Reduction } from './blocks/define.js';
export type { LoadedModel, ModelSource } from './blocks/foreign/model.js';
export type { MapOptions } from './blocks/map.js';
export type { OutputResult } from './blocks/output.js';
export type { ReduceOptions } from './blocks/reduce.js';
export type { FeatureStatistics } from './blocks/statistics/describe.js';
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
export type { PredictOptions } from './models/predict.js';
export type { EpochResult, TrainOptions } from './models/train-options.js';
export type { TrainResult } from './models/train.js';
export type { CsvOptions } from './sources/csv.js';
export type { Key } from './sources/origin.js';
export type { Source } from './sources/source.js';
export type { Progress } from './support/events.js';
export type { Row } from './support/objects.js';
export type { ExportOptions, ExportResult } from './models/export.js';
