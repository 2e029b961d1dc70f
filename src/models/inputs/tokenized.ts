/** The adapter that turns text into the ids of a published tokenizer. */
import { valueError } from '../../features/values/scalars.js';
import { parseTokenizer, type Tokenizer } from '../../formats/tokenizer/tokenizer.js';
import { isPath, type PathLike } from '../../storage/paths.js';
import { TfshardError } from '../../support/errors.js';
import { checkOptionNames } from '../../support/options.js';
import { show } from '../../support/text.js';

export interface TokenizerOptions {
  /** Texts are cut or padded to this many tokens. */
  length: number;
  /** Whether to add the likes of `[CLS]` and `[SEP]`, which is the default. */
  specialTokens?: boolean;
}

export interface TokenizerChoice {
  source: string;
  specialTokens: boolean;
  /** The text of the tokenizer.json, once the column is fitted. */
  json?: string;
}

interface TokenizedColumn {
  path: string;
  length?: number;
  tokenizer?: TokenizerChoice;
}

export function tokenizerAdapter(
  source: PathLike,
  options: TokenizerOptions,
): { adapter: 'tokenizer'; length: number; tokenizer: TokenizerChoice } {
  const hint = `Write: input.tokenizer('tokenizer.json', { length: 128 })`;
  if (!isPath(source))
    throw new TfshardError(`input.tokenizer takes a path or an hf:// address first, not ${show(source)}`, { hint });
  const { length, specialTokens = true } = checkOptionNames('input.tokenizer', options ?? {}, [
    'length',
    'specialTokens',
  ]);
  if (!Number.isInteger(length) || length < 1)
    throw new TfshardError('input.tokenizer needs a length, which is a whole number of at least 1', { hint });
  return { adapter: 'tokenizer', length, tokenizer: { source: String(source), specialTokens } };
}

const parsed = new Map<string, Tokenizer>();

function tokenizerOf({ source, json }: TokenizerChoice): Tokenizer {
  if (!parsed.has(json!)) parsed.set(json!, parseTokenizer(json!, source));
  return parsed.get(json!)!;
}

/** The column holds the whole tokenizer, so that it goes wherever the model does. */
export function withTokenizer<Column extends TokenizedColumn>(column: Column, json: string): Column {
  const tokenizer = { ...column.tokenizer!, json: JSON.stringify(JSON.parse(json)) };
  const { size, padId } = parseTokenizer(json, tokenizer.source);
  return { ...column, tokenizer, size, padId, dtype: 'int32' };
}

export function tokenWriter(
  column: TokenizedColumn,
): (value: unknown, target: Float32Array | Int32Array, at: number) => void {
  const tokenizer = tokenizerOf(column.tokenizer!);
  const options = { maxLength: column.length!, specialTokens: column.tokenizer!.specialTokens };
  return (value, target, at) => {
    const text = value ?? '';
    if (typeof text !== 'string') throw valueError(column.path, `must be text for input.tokenizer, not ${show(value)}`);
    const { ids } = tokenizer.encode(text, options);
    target.set(ids, at);
    target.fill(tokenizer.padId, at + ids.length, at + options.maxLength);
  };
}
