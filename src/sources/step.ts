import type { DictSchema } from '../features/schema.js';
import type { BatchKeys, Emit, SourceBatch } from './origin.js';
import type { Dealer } from './splitting/dealers.js';
import type { SplitRule } from './splitting/rule.js';
import type { IdCount, PackPlace } from './tokens/packing.js';

/** Rows pass through the steps one at a time, so the split of the row in flight can be plain state. */
export interface Route {
  split: string;
  dealer?: Dealer;
  /** In the first pass of packing, what it has counted. No row gets past that step. */
  idCounts?: Map<string, IdCount>;
  /** In the second. Without them, the task has the whole source. */
  packPlaces?: PackPlace[];
  note?: (text: string) => void;
  /** Set by a step that holds rows back, to be called once the parts are read. */
  finish?: () => Promise<void>;
}

export type KeyedBatch = Omit<SourceBatch, 'keys'> & { keys: BatchKeys };

export type EmitBatch = (batch: KeyedBatch) => Promise<void>;

export interface Step {
  kind: 'map' | 'filter' | 'flatMap' | 'keyBy' | 'partition' | 'split' | 'project' | 'tokenize' | 'pack';
  rule?: SplitRule;
  packLength?: number;
  /** Loads a file that the step needs. `fetch` gives a local path, and makes the file an input of the build. */
  open?(fetch: (address: string) => Promise<string>): Promise<void>;
  /** The features of its rows, where it changes them in a known way. */
  features?(before: DictSchema | undefined): DictSchema | undefined;
  connect(next: Emit, route: Route): Emit;
  /** Where the step calls no code of the user's, and so needs no rows. */
  connectBatches?(next: EmitBatch, route: Route): EmitBatch;
}
