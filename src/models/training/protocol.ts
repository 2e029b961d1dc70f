/** What passes between the driver of a training run and its gang. */
import type { ShardFormat } from '../../datasets/shards/shard-reader.js';
import type { ShardSlice } from '../../datasets/shards/slices.js';
import type { CompiledModule } from '../../runners/modules/user-module.js';
import type { Watch } from '../../storage/watched-reads.js';
import type { BackendChoice } from '../../tensorflow/backend.js';
import type { Encoding } from '../inputs/columns.js';
import type { Schedule } from './lanes.js';
import type { Score } from '../scoring.js';

/** The `code` of the error with which a gang asks to be run again, eagerly, from the last checkpoint. */
export const TRACE_OUTDATED = 'ETRACE';

export interface InitialWeights {
  path: string;
  /** What messages call safetensors or a TensorFlow checkpoint. Without it, the file is another run's. */
  publishedAs?: string;
}

export interface TrainArgs extends BackendChoice {
  module: CompiledModule;
  encoding: Encoding;
  format: ShardFormat;
  schedule: Schedule;
  validation?: { format: ShardFormat; blocks: ShardSlice[] };
  stepsPerEpoch: number;
  totalSteps: number;
  /** Without a `mode`, the metric says which way is better. */
  stopping?: { patience: number; monitor: string; minDelta: number; mode?: 'min' | 'max' };
  gradientAccumulationSteps?: number;
  checkpointSteps?: number;
  folder: string;
  isEager: boolean;
  isPrepared: boolean;
  initialWeights?: InitialWeights;
  /** Set where the workers share the driver's files, so that what the module reads can be recorded. */
  watch?: Watch;
}

export interface EpochRecord {
  epoch: number;
  step: number;
  /** The time spent on all epochs up to this one. */
  seconds: number;
  metrics: Record<string, string>;
}

export interface TrainState {
  step: number;
  /** The sums of the epoch so far. */
  running: Score;
  /** Whole epochs. */
  history: EpochRecord[];
  best?: { epoch: number; value: number };
}

export type TrainMessage =
  | { type: 'started'; step: number; nativeProblem?: string; warning?: string }
  | { type: 'reads'; step: number; keys: string[] }
  | { type: 'validating'; step: number }
  | { type: 'eager'; step: number; problem: string }
  | { type: 'progress'; step: number; rows: number; metrics: Record<string, string> }
  | ({ type: 'epoch' } & EpochRecord);

export interface TrainOutcome extends Pick<TrainState, 'step' | 'history' | 'best'> {
  backend: string;
  stoppedEarly: boolean;
}
