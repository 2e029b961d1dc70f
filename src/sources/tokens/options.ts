import { TfshardError } from '../../support/errors.js';
import { checkCount, checkOptionNames } from '../../support/options.js';
import { show } from '../../support/text.js';

export interface TokenizeOptions<Into extends string = string> {
  /** The column of text. The default is `text`. */
  column?: string;
  /** The column for the ids. The default is `input_ids`. */
  into?: Into;
  /** Cuts each text to this many tokens, with its special ones. */
  maxLength?: number;
  /** Whether to add the likes of `[CLS]` and `[SEP]`, which is the default. */
  specialTokens?: boolean;
  /** A token to put after each text, such as `<|endoftext|>`. */
  separator?: string;
  /** Joins all texts, and gives rows of this many ids in place of the source's own. */
  pack?: number;
  /** Leaves out a last packed row that is not full, which is otherwise padded. */
  dropRemainder?: boolean;
}

export type TokenizeSettings = TokenizeOptions & { column: string; into: string };

const TYPES = {
  column: 'string',
  into: 'string',
  maxLength: 'number',
  specialTokens: 'boolean',
  separator: 'string',
  pack: 'number',
  dropRemainder: 'boolean',
} satisfies Record<keyof TokenizeOptions, string>;

export function tokenizeSettings(options: TokenizeOptions): TokenizeSettings {
  const { column = 'text', into = 'input_ids' } = checkOptionNames('tokenize', options, Object.keys(TYPES));
  for (const [name, type] of Object.entries(TYPES)) {
    const value = options[name as keyof TokenizeOptions];
    if (value !== undefined && typeof value !== type)
      throw new TfshardError(`tokenize: ${name} must be a ${type}, not ${show(value)}`);
  }
  for (const name of ['maxLength', 'pack'] as const) checkCount(`tokenize: ${name}`, options[name]);
  if (options.dropRemainder && options.pack === undefined) throw new TfshardError('tokenize: dropRemainder needs pack');
  return { ...options, column, into };
}
