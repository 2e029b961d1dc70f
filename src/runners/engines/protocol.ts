import type { SerializedError } from '../../support/errors.js';
import type { Address } from '../link.js';
import type { GangPlace } from '../multiprocess/protocol.js';
import type { Task } from '../runner.js';
import type { CommonValue } from './common-values.js';

/** As in node_worker.py. */
export const MARK = '@tfshard@';
export const CONTROL_PURPOSE = 'control';

/** What the engine carries to a worker's stdin. */
export interface Payload {
  task: Task;
  common: CommonValue[];
  call: number;
  index: number;
  gang?: GangPlace;
  environment?: Record<string, string>;
  /** The driver's socket for progress and a gang's messages. Independent tasks can do without it. */
  control?: Address & { secret: string };
  /** Where the engine cannot carry the outcome back. */
  outcomePath?: string;
}

export interface Outcome {
  result?: unknown;
  error?: SerializedError;
  death?: { pid: number; code: number; signal: string | null };
  /** The driver hung up, since the call had failed or was cancelled. */
  wasStopped?: boolean;
  isFiled?: boolean;
  /** The last message, where there was no socket for it. */
  message?: unknown;
}

export type FromTask =
  | { type: 'hello'; call: number; index: number }
  | { type: 'message'; message: unknown }
  | { type: 'print'; text: string }
  | { type: 'gather'; value: unknown }
  | { type: 'outcome'; outcome: Outcome };

export type ToTask = { type: 'go' | 'noted' } | { type: 'gathered'; values: unknown[] };
