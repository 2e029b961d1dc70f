/** The parts of a tokenizer.json that decide token ids, under the file's own names. `tokenizers` 1.0 writes version 2. */

import { TfshardError } from '../../support/errors.js';
import { show } from '../../support/text.js';

export type Pattern = { String: string } | { Regex: string | { pattern: string } };

export type Behavior = 'Removed' | 'Isolated' | 'MergedWithPrevious' | 'MergedWithNext' | 'Contiguous';

export type NormalizerJson =
  | { type: 'Sequence'; normalizers: NormalizerJson[] }
  | { type: 'NFC' | 'NFD' | 'NFKC' | 'NFKD' | 'Lowercase' | 'StripAccents' | 'Nmt' }
  | { type: 'Strip'; strip_left: boolean; strip_right: boolean }
  | { type: 'Prepend'; prepend: string }
  | { type: 'Replace'; pattern: Pattern; content: string }
  | { type: 'Precompiled'; precompiled_charsmap: string | null }
  | BertNormalizerJson;

export interface BertNormalizerJson {
  type: 'BertNormalizer';
  clean_text: boolean;
  handle_chinese_chars: boolean;
  strip_accents: boolean | null;
  lowercase: boolean;
}

export type PreTokenizerJson =
  | { type: 'Sequence'; pretokenizers: PreTokenizerJson[] }
  | { type: 'BertPreTokenizer' | 'Whitespace' | 'WhitespaceSplit' }
  | { type: 'ByteLevel'; add_prefix_space: boolean; use_regex?: boolean }
  | { type: 'Split'; pattern: Pattern; behavior?: Behavior; invert?: boolean }
  | { type: 'FixedLength'; length: number }
  | { type: 'Punctuation'; behavior?: Behavior }
  | { type: 'Digits'; individual_digits: boolean }
  | { type: 'CharDelimiterSplit'; delimiter: string }
  | MetaspaceJson;

export interface MetaspaceJson {
  type: 'Metaspace';
  replacement: string;
  add_prefix_space?: boolean;
  prepend_scheme?: 'always' | 'first' | 'never';
  split?: boolean;
}

/** In version 2, what is done to each stretch between added tokens before it is cut into words. */
export type PieceNormalizerJson =
  | { type: 'PrefixSpace' }
  | {
      type: 'Metaspace';
      replacement: string;
      prepend: 'always' | 'first' | 'never';
      whitespace_match?: 'only_space' | 'any_unicode';
    };

export type TemplateItemJson =
  | { SpecialToken: { id: string; type_id: number } }
  | { Sequence: { id: 'A' | 'B'; type_id: number } }
  | { ids: number[]; type_id?: number }
  | { seq: 'A' | 'B'; type_id?: number };

export type PostProcessorJson =
  | { type: 'Sequence'; processors: PostProcessorJson[] }
  | { type: 'ByteLevel' }
  | { type: 'BertProcessing' | 'RobertaProcessing'; cls: [string, number]; sep: [string, number] }
  | {
      type: 'TemplateProcessing';
      single: TemplateItemJson[];
      pair: TemplateItemJson[];
      special_tokens?: Record<string, { ids: number[] }>;
    };

/** Older files leave `type` out. */
export interface ModelJson {
  type?: string;
  vocab: Record<string, number> | [piece: string, score: number][];
  merges?: string[] | [string, string][];
  unk_token?: string | null;
  unk_id?: number | null;
  continuing_subword_prefix?: string | null;
  end_of_word_suffix?: string | null;
  dropout?: number | null;
  byte_fallback?: boolean;
  byte_level?: boolean;
  ignore_merges?: boolean;
}

export interface AddedTokenJson {
  content: string;
  single_word: boolean;
  lstrip: boolean;
  rstrip: boolean;
  normalized: boolean;
}

export interface TokenizerJson {
  version?: string;
  model: ModelJson;
  added_tokens?: AddedTokenJson[];
  normalizer?: NormalizerJson | null;
  piece_normalizer?: PieceNormalizerJson | null;
  pre_tokenizer?: PreTokenizerJson | null;
  post_processor?: PostProcessorJson | null;
  truncation?: { max_length: number; direction?: 'Left' | 'Right' } | null;
  padding?: { pad_id: number } | null;
}

type TokenName = string | { content: string } | null;

/** From tokenizer_config.json. */
export interface TokenizerConfigJson {
  model_max_length?: number;
  truncation_side?: 'left' | 'right';
  pad_token?: TokenName;
}

export function unsupported(part: string, json: unknown): TfshardError {
  return new TfshardError(`the ${part} ${show((json as { type?: unknown }).type)} is not supported`, {
    hint: 'Tokenize in Python, and build the dataset from the ids.',
  });
}
