import type { SerializedError } from '../../support/errors.js';
import type { Task } from '../runner.js';

export interface GangPlace {
  rank: number;
  size: number;
}

export type ToWorker = { type: 'task'; task: Task; gang?: GangPlace } | { type: 'gathered'; values: unknown[] };

export type FromWorker =
  | { type: 'message'; message: unknown }
  | { type: 'gather'; value: unknown }
  | { type: 'result'; result: unknown }
  | { type: 'error'; error: SerializedError };
