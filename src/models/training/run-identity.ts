/** What must stay the same for a run to be resumed, by the name that a message gives it. Models keep these digests. */

import type { ModelFiles } from '../../blocks/foreign/model-files.js';
import { datasetStamp, type Dataset } from '../../datasets/dataset.js';
import { sha256OfFile } from '../../storage/hash-file.js';
import { absolutePath } from '../../storage/paths.js';
import { isSameFile } from '../../storage/same-file.js';
import { digestOf } from '../../support/digest.js';
import { optionsWith } from '../../support/options.js';
import type { Pretrained } from '../pretrained/find.js';
import { shuffleBudgetBytes } from './lanes.js';
import { directionByName } from '../measures/scoreboard.js';
import type { ModelManifest } from '../store/model-folder.js';
import { TRAIN_EFFECTS, TRAIN_FILE_EFFECTS, type TrainOptions } from './options.js';
import type { TrainArgs } from './protocol.js';

export interface RunFacts extends Pick<
  TrainArgs,
  'module' | 'schedule' | 'stepsPerEpoch' | 'stopping' | 'initialWeights'
> {
  frozen: ModelFiles;
  pretrained: Pretrained;
  config: Record<string, unknown>;
  dataset: Dataset;
  validation: Dataset | undefined;
}

interface Aspect {
  /** The options that it stands for, in their settled form. */
  covers: (keyof TrainOptions)[];
  digest: (facts: RunFacts) => string | undefined | Promise<string | undefined>;
}

const ASPECTS: Record<string, Aspect> = {
  model: { covers: [], digest: ({ module }) => module.codeDigest },
  'frozen model': { covers: [], digest: ({ frozen }) => frozen.digest },
  config: { covers: ['config'], digest: ({ config }) => digestOf(Object.entries(config).sort()) },
  'dataset or split': {
    covers: ['dataset', 'input', 'split', ...(Object.keys(TRAIN_FILE_EFFECTS) as (keyof TrainOptions)[])],
    digest: ({ dataset }) => digestOf([dataset.info.splits, dataset.slices()]),
  },
  'dataset, whose features or content differ': { covers: [], digest: ({ dataset }) => datasetStamp(dataset) },
  'batch size, seed or order of rows': {
    covers: ['batchSize', 'seed', 'dropRemainder', 'disableShuffling', 'stepsPerEpoch'],
    digest: ({ schedule, stepsPerEpoch }) => digestOf([{ ...schedule, blocks: null }, stepsPerEpoch]),
  },
  'validation dataset or split': {
    covers: ['validationDataset', 'validationSplit'],
    digest: async ({ validation }) => digestOf(validation && [await datasetStamp(validation), validation.slices()]),
  },
  'metric to monitor': {
    covers: ['monitor', 'monitorMode'],
    digest: ({ stopping }) =>
      digestOf([stopping?.monitor, stopping && (stopping.mode ?? directionByName(stopping.monitor))]),
  },
  '--min_delta': { covers: ['minDelta'], digest: ({ stopping }) => digestOf(stopping?.minDelta) },
  '--init_from': {
    covers: ['initFrom'],
    digest: async ({ initialWeights, pretrained }) =>
      digestOf(initialWeights && !pretrained.weights ? await sha256OfFile(initialWeights.path) : undefined),
  },
  'set of starting weights': { covers: [], digest: ({ pretrained }) => digestOf(pretrained.weights?.digest) },
  tokenizer: { covers: [], digest: ({ pretrained }) => digestOf(pretrained.tokenizers.map(({ digest }) => digest)) },
  TFSHARD_SHUFFLE_MB: { covers: [], digest: ({ schedule }) => digestOf(schedule.shuffles && shuffleBudgetBytes()) },
};

export async function runIdentity(facts: RunFacts, options: TrainOptions): Promise<ModelManifest['identity']> {
  const identity: ModelManifest['identity'] = {};
  // The weights that a run replaces cannot be compared afterwards.
  const startsFromItself =
    options.initFrom !== undefined && isSameFile(absolutePath(options.initFrom), absolutePath(options.modelDir));
  for (const [name, { covers, digest }] of Object.entries(ASPECTS)) {
    const value = startsFromItself && covers.includes('initFrom') ? undefined : await digest(facts);
    if (value !== undefined) identity[name] = value;
  }
  // An option that decides values and has no aspect of its own counts as it was given.
  const covered = Object.values(ASPECTS).flatMap(({ covers }) => covers);
  const others = Object.entries(optionsWith(options, TRAIN_EFFECTS, 'values')).filter(
    ([name]) => !covered.includes(name as keyof TrainOptions),
  );
  return { ...identity, 'choice of options': digestOf(others) };
}
