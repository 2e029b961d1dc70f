import type { BatchKeys, Emit, SourceBatch } from './origin.js';
import type { Dealer } from './splitting/dealers.js';
import type { SplitRule } from './splitting/rule.js';

/** Rows pass through the steps one at a time, so the split of the row in flight can be plain state. */
export interface Route {
  split: string;
  dealer?: Dealer;
}

export type KeyedBatch = Omit<SourceBatch, 'keys'> & { keys: BatchKeys };

export type EmitBatch = (batch: KeyedBatch) => Promise<void>;

export interface Step {
  kind: 'map' | 'filter' | 'flatMap' | 'keyBy' | 'partition' | 'split' | 'project';
  rule?: SplitRule;
  connect(next: Emit, route: Route): Emit;
  /** Where the step calls no code of the user's, and so needs no rows. */
  connectBatches?(next: EmitBatch, route: Route): EmitBatch;
}
