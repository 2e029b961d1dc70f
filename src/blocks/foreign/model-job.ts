/** The driver's side of running a model from elsewhere over a dataset. */
import { isHubAddress } from '../../builders/downloads/hub/address.js';
import { featuresInKeys } from '../../datasets/metadata/supervised-keys.js';
import { TOKENIZER_FILE } from '../../formats/tokenizer/tokenizer.js';
import { absolutePath, type PathLike } from '../../storage/paths.js';
import { UsageError } from '../../support/errors.js';
import { checkChoice, checkCount, type Effects, flagName, reportIdleOptions } from '../../support/options.js';
import { type BlockJob, type BlockOptions, type BlockRules, withBlocks } from '../block-job.js';
import type { ModelChoice } from './engine.js';
import { findModel, type FoundModel, pathsOfModels, shareModels } from './model-files.js';
import { onnxRules } from './onnx/job-rules.js';
import type { ForeignRef } from './rows/bound-model.js';
import { type Pooling, POOLINGS } from './rows/methods.js';

export interface ModelOptions extends Omit<ModelChoice, 'inputs'> {
  /** The column for each input that has another name, or several as `a+b+c`. `text` and `text_pair` are columns to tokenize. */
  feed?: Readonly<Record<string, string>>;
  /** Makes one vector of a row's vectors for its tokens. */
  pool?: Pooling;
  /** Scales each output vector to length 1. */
  normalize?: boolean;
  /** The most tokens of a text. The default is the model's own limit. */
  maxLength?: number;
}

export const MODEL_EFFECTS: Effects<ModelOptions> = {
  feed: 'values',
  signature: 'values',
  tags: 'values',
  outputs: 'values',
  pool: 'values',
  normalize: 'values',
  maxLength: 'values',
};

/** Fetches the model, starts workers that can read it, and runs `work`. Its tasks pass the ref to `bindModel`. */
export async function withForeignModel<Result>(
  model: PathLike,
  options: BlockOptions & ModelOptions,
  rules: BlockRules,
  work: (job: BlockJob, ref: ForeignRef, found: FoundModel) => Promise<Result>,
): Promise<Result> {
  const { signature, tags, outputs, feed = {}, normalize } = options;
  const pool = checkChoice('--pool', options.pool, POOLINGS);
  const maxLength = checkCount('--max_length', options.maxLength);
  const found = await findModel(isHubAddress(model) ? String(model) : absolutePath(model), options);
  const isOnnx = found.kind === 'onnx';
  if (isOnnx) reportIdleOptions(options, ['backend', 'eager'], 'an ONNX model runs without TensorFlow');
  const tokenizerFolder = isOnnx && found.files.includes(TOKENIZER_FILE) ? found.folder : undefined;
  const source = { path: found.path, signature, tags, outputs, inputs: Object.keys(feed) };
  const textColumns = [feed.text ?? 'text', feed.text_pair ?? []].flat();
  const own: BlockRules = {
    ...(isOnnx && (await onnxRules(pathsOfModels({ models: [found] }), tokenizerFolder !== undefined))),
    ...(tokenizerFolder && { expected: { ...rules.expected, textColumns } }),
  };
  return withBlocks(options, { ...rules, ...own }, async (job) => {
    await shareModels(job.runner, { models: [found] });
    const usualColumns = featuresInKeys(job.dataset.info.supervisedKeys?.[0], job.dataset.info);
    return work(job, { source, feed, usualColumns, pool, normalize, maxLength, tokenizerFolder }, found);
  });
}

export function refuseModelOptions(options: ModelOptions, others: readonly (keyof ModelOptions)[] = []): void {
  const names = ['feed', 'signature', 'tags', 'pool', 'normalize', 'maxLength', ...others] as const;
  const given = names.find((name) => (options[name] ?? false) !== false);
  if (given) throw new UsageError(`${flagName(given)} is for a model from elsewhere`);
}
