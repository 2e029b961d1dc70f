import { requireDependency } from '../../support/installation.js';
import type { ModelJson, Pattern } from './description.js';

export interface LibraryModel {
  (words: string[]): string[];
  tokens_to_ids: Map<string, number>;
}

/** The package's own declarations do not resolve under Node's rules for modules. */
interface Library {
  WordPiece: new (json: ModelJson) => LibraryModel;
  BPE: new (json: ModelJson) => LibraryModel;
  ReplaceNormalizer: new (json: { pattern: Pattern }) => { pattern: RegExp };
}

export function library(): Library {
  return requireDependency('@huggingface/tokenizers') as Library;
}
