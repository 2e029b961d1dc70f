declare const gives: unique symbol;

/** A unit of work as plain JSON. `defineTask` makes them, and ties each to the type of its result. */
export interface Task<Result = unknown> {
  /** A name that `defineTask` was given, or the file URL of a module that exports `run(args, context)`. */
  module: string;
  args: unknown;
  /** A file that lists the archives whose members it may read. */
  archives?: string;
  readonly [gives]?: Result;
}

export interface TaskContext {
  /** Sends JSON to the caller's `onMessage`. */
  report(message: unknown): void;
  /** Aborted when a task that shares the caller's process should stop. A worker process is simply ended. */
  signal?: AbortSignal;
}

export interface GangContext extends TaskContext {
  rank: number;
  size: number;
  /** Where the other members can reach this one. The default is loopback. */
  host?: string;
  /** Waits until every member has called it, and returns their values in rank order. */
  allGather<Value>(value: Value): Promise<Value[]>;
}

export interface RunOptions<Result = unknown> {
  onMessage?: (message: unknown, taskIndex: number) => void;
  /** Called as each task finishes. */
  onResult?: (result: Result, taskIndex: number) => void;
  /** The caller knows that the work is worth starting processes for. */
  isLarge?: boolean;
}

export interface GangOptions extends RunOptions {
  /** Variables that each member has before its code loads. */
  environment?: Record<string, string>;
}

export interface StartSettings {
  /** By default, starting fails unless workers on other computers see the shared folder. */
  checksStorage?: boolean;
}

/** Runs tasks somewhere. It knows nothing about datasets or models. */
export interface Runner {
  readonly name: string;
  /** How many tasks run at once. */
  readonly parallelism: number;
  start?(settings?: StartSettings): Promise<void>;
  /** The caller has learnt that many tasks will come. */
  warmUp?(): void;
  /** Where workers may be on other computers: throws unless they see these paths. */
  require?(paths: readonly string[]): Promise<void>;
  /** Where workers may be on other computers: lets them read these files or folders, by copying those that they lack. */
  share?(paths: readonly string[]): Promise<void>;
  /** Runs independent tasks, any of which may be repeated, and returns their results in order. */
  runTasks<Result>(tasks: readonly Task<Result>[], options?: RunOptions<Result>): Promise<Result[]>;
  /** Starts all the tasks together, a process each. If one fails, the rest are ended. */
  runGang<Result>(tasks: readonly Task<Result>[], options?: GangOptions): Promise<Result[]>;
  /** Ends every worker. */
  close(): Promise<void>;
}
