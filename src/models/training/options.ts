import { INPUT_EFFECTS, type InputOptions } from '../../blocks/input.js';
import { type FileOptions, INPUT_FILE_EFFECTS, type InputFileOptions } from '../../builders/from-files/file-options.js';
import type { PathLike } from '../../storage/paths.js';
import { UsageError } from '../../support/errors.js';
import type { Observer } from '../../support/events.js';
import { checkChoice, checkCount, type Effects } from '../../support/options.js';
import { TENSOR_EFFECTS, type TensorOptions } from '../../tensorflow/workers.js';
import type { WeightOptions } from '../objective/weights.js';
import type { TrainArgs } from './protocol.js';

export interface EpochResult {
  /** From 1. */
  epoch: number;
  step: number;
  /** The time spent on all epochs up to this one. */
  seconds: number;
  /** Validation metrics start with `val_`. */
  metrics: Record<string, number>;
}

/** How the files of `input` are built. */
export type TrainFileOptions = InputFileOptions & Pick<FileOptions, 'label' | 'splitSizes' | 'stratify' | 'groupBy'>;

export const TRAIN_FILE_EFFECTS: Effects<TrainFileOptions> = {
  ...INPUT_FILE_EFFECTS,
  label: 'values',
  splitSizes: 'values',
  stratify: 'values',
  groupBy: 'values',
};

/** The flags of `tfshard train`, in camel case. */
export interface TrainOptions extends InputOptions, TrainFileOptions, WeightOptions, TensorOptions, Observer {
  modelDir: PathLike;
  validationSplit?: string;
  validationDataset?: PathLike;
  epochs?: number;
  maxSteps?: number;
  stepsPerEpoch?: number;
  /** The global batch, whatever the number of workers. */
  batchSize?: number;
  /** Updates the weights once in this many steps, with the mean of their gradients. */
  gradientAccumulationSteps?: number;
  dropRemainder?: boolean;
  disableShuffling?: boolean;
  seed?: number;
  config?: Record<string, unknown>;
  initFrom?: PathLike;
  /** Stops after this many epochs without improvement, and keeps the best weights. */
  patience?: number;
  monitor?: string;
  monitorMode?: 'min' | 'max';
  minDelta?: number;
  checkpointSteps?: number;
  maxRestarts?: number;
  overwrite?: boolean;
  onEpoch?: (result: EpochResult) => void;
}

/** A run's identity is derived from this table; see run-identity.ts. */
export const TRAIN_EFFECTS: Effects<TrainOptions> = {
  ...TENSOR_EFFECTS,
  ...INPUT_EFFECTS,
  ...TRAIN_FILE_EFFECTS,
  validationDataset: 'values',
  validationSplit: 'values',
  stepsPerEpoch: 'values',
  batchSize: 'values',
  gradientAccumulationSteps: 'values',
  dropRemainder: 'values',
  disableShuffling: 'values',
  seed: 'values',
  config: 'values',
  initFrom: 'values',
  classWeight: 'values',
  sampleWeight: 'values',
  monitor: 'values',
  monitorMode: 'values',
  minDelta: 'values',
  epochs: 'extent',
  maxSteps: 'extent',
  patience: 'extent',
  overwrite: 'extent',
  modelDir: 'place',
  checkpointSteps: 'nothing',
  maxRestarts: 'nothing',
  onEpoch: 'nothing',
};

export function checkTrainOptions(options: TrainOptions): void {
  if ((options?.dataset ?? options?.input) === undefined || options.modelDir === undefined)
    throw new UsageError('train needs --dataset or --input, and --model_dir');
  const { epochs, maxSteps, stepsPerEpoch, batchSize, patience, checkpointSteps } = options;
  for (const [flag, count] of Object.entries({
    epochs,
    max_steps: maxSteps,
    steps_per_epoch: stepsPerEpoch,
    batch_size: batchSize,
    patience,
    checkpoint_steps: checkpointSteps,
  })) {
    checkCount(`--${flag}`, count);
  }
  checkCount('--gradient_accumulation_steps', options.gradientAccumulationSteps);
  checkCount('--seed', options.seed, 0);
  checkCount('--max_restarts', options.maxRestarts, 0);
  checkChoice('--monitor_mode', options.monitorMode, ['min', 'max']);
  if (patience === undefined && (options.monitor ?? options.monitorMode ?? options.minDelta) !== undefined)
    throw new UsageError('--monitor, --monitor_mode and --min_delta need --patience');
}

export function stoppingRule(
  { patience, monitor, monitorMode, minDelta = 0 }: TrainOptions,
  hasValidation: boolean,
): TrainArgs['stopping'] {
  const watched = monitor ?? (hasValidation ? 'val_loss' : 'loss');
  return patience === undefined
    ? undefined
    : {
        patience,
        minDelta,
        monitor: watched,
        mode: monitorMode,
      };
}
