import { TOKENIZER_CONFIG_FILE, TOKENIZER_FILE, type Tokenizer } from '../../../formats/tokenizer/tokenizer.js';
import { readJsonIfPresent } from '../../../storage/files.js';
import { joinPath } from '../../../storage/paths.js';
import { UsageError } from '../../../support/errors.js';

export interface TextLimit {
  /** Texts are cut to this many tokens, the special ones included. */
  maxLength: number;
  /** The flag or the file that says so. */
  origin: string;
  /** The most that `--max_length` could usefully be, where that is known. */
  most?: number;
}

const SENTENCE_CONFIG_FILE = 'sentence_bert_config.json';
const MODEL_CONFIG_FILE = 'config.json';

/** `fixed` is the one length that the model's graph takes, if it has one. Without any limit, nothing is cut. */
export async function textLimitOf(
  root: string,
  tokenizer: Tokenizer,
  given: number | undefined,
  fixed: number | undefined,
): Promise<TextLimit | undefined> {
  const countIn = async (file: string, ...keys: string[]): Promise<number | undefined> => {
    const json = await readJsonIfPresent<Record<string, unknown> | null>(joinPath(root, file));
    return keys.map((key) => json?.[key]).find((value): value is number => Number.isSafeInteger(value));
  };
  const positions = await countIn(MODEL_CONFIG_FILE, 'max_position_embeddings', 'n_positions');
  const bound = fixed ?? (positions !== undefined && positions > 0 ? positions : Infinity);
  const most = fixed ?? Math.min(bound, tokenizer.modelMaxLength ?? Infinity);
  if (given !== undefined && given > bound)
    throw new UsageError(`--max_length is ${given}, but the model takes at most ${most} tokens`);
  const limits: [origin: string, length: number | undefined][] = [
    ['--max_length', given],
    [SENTENCE_CONFIG_FILE, await countIn(SENTENCE_CONFIG_FILE, 'max_seq_length')],
    [TOKENIZER_FILE, tokenizer.maxLength],
    [TOKENIZER_CONFIG_FILE, tokenizer.modelMaxLength],
    [fixed === undefined ? MODEL_CONFIG_FILE : `the model's input`, bound],
  ];
  const [origin, maxLength] = limits.find(([, length]) => length !== undefined && length <= bound)!;
  if (maxLength === Infinity) return undefined;
  return { maxLength: maxLength!, origin, most: Number.isFinite(most) ? most : undefined };
}
