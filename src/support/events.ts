import { EventEmitter } from 'node:events';

export interface Progress {
  /** What is being done, such as `Encoding penguins`. */
  stage: string;
  /** Where in the stage it is, such as `epoch 2/5`. */
  detail?: string;
  /** `steps` is for stages with nothing to count. */
  unit: 'rows' | 'bytes' | 'steps';
  done: number;
  /** The share of the stage that is finished, where it is known. */
  fraction?: number;
  /** In training, the running loss and metrics. */
  metrics?: Record<string, number>;
}

/** How a caller watches and stops long work. */
export interface Observer {
  onProgress?: (progress: Progress) => void;
  onWarning?: (message: string) => void;
  signal?: AbortSignal;
}

/** Emits `start` and `end` around a task that runs in the caller's process, where it can keep signal handlers from running. */
export const inProcessTasks = new EventEmitter<{ start: []; end: [] }>();
