import type { Batch } from '../columns/column.js';
import type { KeyTree } from '../datasets/metadata/info.js';
import type { DictSchema } from '../features/schema.js';
import type { Journal } from '../runners/journal.js';
import type { Runner } from '../runners/runner.js';
import type { Pending } from '../support/async.js';
import type { RowError } from '../support/errors.js';
import type { Observer } from '../support/events.js';
import { numberFromEnvironment } from '../support/limits.js';
import { clamp, KIB, MIB, rangesOf } from '../support/numbers.js';
import type { Row } from '../support/objects.js';

/** Decides a row's place in the shuffled order, and must be unique in its split. */
export type Key = string | number | bigint;

/** Consecutive numbers, which may each follow a prefix, or any keys. */
export type BatchKeys = { first: number; prefix?: string } | readonly Key[];

export function keyAt(keys: BatchKeys, index: number): Key {
  if (!('first' in keys)) return keys[index];
  return keys.prefix === undefined ? keys.first + index : keys.prefix + (keys.first + index);
}

/** Rows that a reader made as columns. */
export interface SourceBatch {
  columns: Batch;
  keys: { first: number; prefix?: string };
  /** The line that each row starts on. */
  lines?: Float64Array;
  /** Where users' callbacks get a row in another form than its columns give. */
  rowAt?: (index: number) => Row;
}

export type Emit = (key: Key, row: unknown) => Pending;

/**
 * Where a source puts its rows. A row is used up by the time `emit` has returned, or its promise has settled,
 * so a generator may reuse a buffer, and is paused while the consumer is busy.
 */
export interface RowSink {
  emit: Emit;
  emitBatch: (batch: SourceBatch) => Promise<void>;
  /** Sets a row aside if the build skips bad rows, and otherwise throws. */
  reject(error: RowError, text?: string): Pending;
  /** Tells the user once, with a count of how often it was said. */
  note(text: string): void;
  /** The reader keeps these current, for errors to name. */
  file?: string;
  line?: number;
}

export interface SourceInput {
  path: string;
  size: number;
  stamp: string;
  /** The path is a built dataset's folder, and not a file. */
  isDataset?: boolean;
}

export interface InputScope {
  /** Where a dataset's name is looked up. */
  dataDir: string;
  /** Folders that tfshard writes to, which listings leave out. */
  ownFolders: readonly string[];
}

export interface PlanContext extends InputScope {
  runner: Runner;
  journal: Journal;
  observer: Observer;
  /** Columns, by their paths, that stay text as they are spelt. */
  textColumns: readonly string[];
  /** The builder declares no features, so the source has to find them out. */
  needsFeatures: boolean;
  skipsBadRows: boolean;
  /** A new path, which every worker can reach, for a converted copy of an input. */
  scratchPath: () => string;
  warn: (message: string) => void;
}

/** A piece of a source that can be read on its own. */
export interface Part<Spec = unknown> {
  spec: Spec;
  /** Roughly how many bytes of input it stands for; 0 where that is unknown. */
  bytes: number;
}

export interface Settlement<Shared> {
  /** Goes to every task along with its parts. */
  shared: Shared;
  features?: DictSchema;
  supervisedKeys?: readonly KeyTree[];
}

/** The start of a source. All three type parameters are JSON, since they travel to workers. */
export interface Origin<Spec = unknown, Survey = unknown, Shared = unknown> {
  readonly kind: string;
  /** Cheap, and equal in every process that made the source in the same way. */
  identity(): unknown;
  /** Changes when the input's content does, as far as that can be seen. */
  fingerprint(scope: InputScope): Promise<string>;
  /** The files or folders that its parts are read from. */
  inputs?(scope: InputScope): Promise<SourceInput[]>;

  plan(context: PlanContext): Promise<{ parts: Part<Spec>[]; survey: Survey }>;
  /** Turns findings into types. It gets the surveys of all splits that must agree on their features. */
  settle(surveys: Survey[], context: PlanContext): Settlement<Shared>;
  read(spec: Spec, shared: Shared, sink: RowSink): Promise<void>;
}

/** A source is cut into about this many parts, so that workers finish together, unless the parts would be too small or large. */
const USUAL_PARTS = 16;
const MAX_PART_BYTES = 16 * MIB;

/** A task has a cost for each column, which a part of a wide table must be large enough to repay. */
export function partBytesFor(totalBytes: number, columns = 0): number {
  const least = Math.max(64 * KIB, columns * 512);
  return (
    numberFromEnvironment('TFSHARD_PART_BYTES') ?? clamp(Math.ceil(totalBytes / USUAL_PARTS), least, MAX_PART_BYTES)
  );
}

/** Index ranges over items whose cost may be unknown: each may be a number, or the name of a huge file. */
export function indexParts(count: number, bytesPerItem = 0): Part<[start: number, end: number]>[] {
  const size = clamp(Math.ceil(count / USUAL_PARTS), 1, Math.ceil(MAX_PART_BYTES / (bytesPerItem || 64)));
  return rangesOf(count, size).map(([start, end]) => ({ spec: [start, end], bytes: (end - start) * bytesPerItem }));
}

/** Joins neighbouring parts until each group is worth a task. */
export function groupParts<Spec>(parts: readonly Part<Spec>[]): Part<Spec>[][] {
  const target =
    numberFromEnvironment('TFSHARD_PART_BYTES') ??
    Math.min(parts.reduce((total, { bytes }) => total + bytes, 0) / USUAL_PARTS, MAX_PART_BYTES);
  const groups: Part<Spec>[][] = [];
  let filled = Infinity;
  for (const part of parts) {
    if (filled + part.bytes > target || target === 0) {
      groups.push([]);
      filled = 0;
    }
    groups.at(-1)!.push(part);
    filled += part.bytes;
  }
  return groups;
}

/** Whether an input is surely worth starting worker processes for. */
export function isLargeInput(bytes: number): boolean {
  return bytes >= 4 * MIB;
}
