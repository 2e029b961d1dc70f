// The types of the columns in a Parquet or Arrow file, with what its metadata and its values show. They are JSON.

import type { Dtype } from '../../columns/dtypes.js';
import type { Provenance } from '../../features/schema.js';
import type { MediaFindings } from './media.js';
import type { VectorFacts } from './spark-vectors.js';

interface Found extends Pick<Provenance, 'logical' | 'huggingFace'> {
  /** Writers declare nearly everything nullable, so this is set only where a null was found. */
  hasNulls?: boolean;
}

export interface FoundScalar extends Found {
  kind: 'scalar';
  /** Undefined for the null type, which has no values. */
  dtype?: Dtype;
  classNames?: string[];
  /** Settled last: the column stays a number though it has class names. */
  isPlain?: boolean;
}

export interface FoundList extends Found {
  kind: 'list';
  item: FoundType;
  size?: number;
  /** Set where each list holds the values of a tensor. */
  tensor?: StoredTensor;
}

export interface FoundStruct extends Found {
  kind: 'struct';
  fields: FoundField[];
  /** Set where it holds the `bytes` and the `path` of an image or a sound. */
  media?: MediaFindings;
  vectors?: VectorFacts;
}

export type FoundType = FoundScalar | FoundList | FoundStruct;

export type FoundField = [name: string, type: FoundType];

/** The values lie in this shape. Axis `i` of the tensor is axis `permutation[i]` of that. */
export interface StoredTensor {
  shape: number[];
  permutation: number[];
}

export function childrenOf(type: FoundType): FoundType[] {
  if (type.kind === 'scalar') return [];
  return type.kind === 'list' ? [type.item] : type.fields.map(([, field]) => field);
}

/** Whether it or anything inside it passes the test. */
export function holdsAny(type: FoundType, test: (type: FoundType) => unknown): boolean {
  return Boolean(test(type)) || childrenOf(type).some((child) => holdsAny(child, test));
}

/** What lies inside any lists. */
export function innermostOf(type: FoundType): FoundScalar | FoundStruct {
  return type.kind === 'list' ? innermostOf(type.item) : type;
}
