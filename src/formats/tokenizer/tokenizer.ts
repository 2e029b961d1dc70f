/**
 * Gives the ids that Python's `tokenizers` gives. WordPiece, BPE and the translation of regular expressions are
 * those of @huggingface/tokenizers. The steps around them are our own, since that library's give other ids for
 * a final sigma, rare CJK, odd white space, digits and much of what SentencePiece normalizes.
 */

import { readAll, readJsonIfPresent, statusOf } from '../../storage/files.js';
import { displayPath, joinPath, parentPath } from '../../storage/paths.js';
import { sha256 } from '../../support/digest.js';
import { locate, messageOf, TfshardError } from '../../support/errors.js';
import { RecentValues } from '../../support/recent-values.js';
import { isPlainObject, plural } from '../../support/text.js';
import { addedTokenFinder } from './added-tokens.js';
import { type TokenizerConfigJson, type TokenizerJson, unsupported } from './description.js';
import { normalizerOf } from './normalizers.js';
import { preTokenizerOf } from './pre-tokenizers.js';
import { keptLengths, type Templates, templatesOf } from './templates.js';
import { wordModelOf } from './word-models.js';

export const TOKENIZER_FILE = 'tokenizer.json';
export const TOKENIZER_CONFIG_FILE = 'tokenizer_config.json';

const MAX_CACHED_WORDS = 100_000;
const MAX_CACHED_WORD_LENGTH = 64;
const USUAL_PAD_TOKENS = ['[PAD]', '<pad>', '<|endoftext|>', '</s>'];
const NEWEST_VERSION = 2;

export interface EncodeOptions {
  pair?: string;
  /** Counts the special tokens too. Nothing is cut without it. */
  maxLength?: number;
  /** Whether to add the likes of `[CLS]` and `[SEP]`, which is the default. */
  specialTokens?: boolean;
}

export interface Encoding {
  ids: number[];
  typeIds: number[];
  /** How many tokens did not fit. */
  cut: number;
}

export class Tokenizer {
  /** One more than the highest id. */
  readonly size: number;
  /** Without a token for padding, that for the end of a text, or else 0. */
  readonly padId: number;
  /** The length that tokenizer.json itself cuts at. */
  readonly maxLength: number | undefined;
  /** The most that the model takes, by tokenizer_config.json. */
  readonly modelMaxLength: number | undefined;

  readonly idOf: (token: string) => number | undefined;
  private readonly idsOf: (text: string) => number[];
  private readonly templates: Templates;
  private readonly cutsStart: boolean;

  constructor(json: TokenizerJson, config: TokenizerConfigJson = {}) {
    if (parseInt(json.version ?? '1') > NEWEST_VERSION) throw unsupported('version', { type: json.version });
    const { vocabulary, encode } = wordModelOf(json.model);
    // Python numbers added tokens on from the vocabulary, whatever ids the file gives them.
    let nextId = Array.isArray(json.model.vocab) ? json.model.vocab.length : vocabulary.size;
    const contents = new Set(json.added_tokens?.map(({ content }) => content));
    const added = new Map(Array.from(contents, (content) => [content, vocabulary.get(content) ?? nextId++]));
    this.idOf = (token) => added.get(token) ?? vocabulary.get(token);
    this.idsOf = textEncoder(json, added, encode);
    this.templates = templatesOf(json.post_processor);
    this.size = [...vocabulary.values(), ...added.values()].reduce((most, id) => Math.max(most, id), -1) + 1;

    const named = typeof config.pad_token === 'string' ? config.pad_token : config.pad_token?.content;
    const padIds = (named ? [named] : USUAL_PAD_TOKENS).map(this.idOf);
    this.padId = json.padding?.pad_id ?? padIds.find((id) => id !== undefined) ?? 0;
    this.maxLength = json.truncation?.max_length;
    // Where there is no limit, transformers writes 1e30.
    this.modelMaxLength = Number.isSafeInteger(config.model_max_length) ? config.model_max_length : undefined;
    this.cutsStart = (json.truncation?.direction ?? config.truncation_side)?.toLowerCase() === 'left';
  }

  encode(text: string, { pair, maxLength = Infinity, specialTokens = true }: EncodeOptions = {}): Encoding {
    const template = this.templates[pair === undefined ? 'single' : 'pair'];
    const slots = specialTokens ? template : template.filter((slot) => 'text' in slot);
    const specials = slots.reduce((count, slot) => count + ('ids' in slot ? slot.ids.length : 0), 0);
    if (maxLength <= specials)
      throw new TfshardError(`a length of ${maxLength} leaves no room beside ${plural(specials, 'special token')}`);

    const texts = [this.idsOf(text), this.idsOf(pair ?? '')];
    const encoding: Encoding = { ids: [], typeIds: [], cut: 0 };
    keptLengths(texts[0].length, texts[1].length, maxLength - specials).forEach((kept, index) => {
      encoding.cut += texts[index].splice(this.cutsStart ? 0 : kept, texts[index].length - kept).length;
    });
    for (const slot of slots) {
      for (const id of 'ids' in slot ? slot.ids : texts[slot.text]) {
        encoding.ids.push(id);
        encoding.typeIds.push(slot.typeId);
      }
    }
    return encoding;
  }
}

function textEncoder(
  json: TokenizerJson,
  addedIds: ReadonlyMap<string, number>,
  encodeWord: (word: string) => number[],
): (text: string) => number[] {
  const normalize = normalizerOf(json.normalizer);
  const { cut, spell } = preTokenizerOf(json);
  const added = (json.added_tokens ?? []).map((token) => ({ ...token, id: addedIds.get(token.content)! }));
  const findRaw = addedTokenFinder(added.filter(({ normalized }) => !normalized));
  const findNormalized = addedTokenFinder(
    added.filter(({ normalized }) => normalized).map((token) => ({ ...token, content: normalize(token.content) })),
  );

  const seen = new Map<string, number[]>();
  const idsOfWord = (word: string): number[] => {
    let ids = seen.get(word);
    if (ids) return ids;
    ids = encodeWord(spell(word));
    if (seen.size === MAX_CACHED_WORDS) seen.clear();
    // A slice of a string keeps the whole text alive, so the key is a copy.
    if (word.length <= MAX_CACHED_WORD_LENGTH) seen.set(Buffer.from(word).toString(), ids);
    return ids;
  };

  return (text) => {
    const ids: number[] = [];
    for (const section of findRaw(text.toWellFormed())) {
      for (const part of typeof section === 'number' ? [section] : findNormalized(normalize(section))) {
        if (typeof part === 'number') ids.push(part);
        else for (const word of cut(part, ids.length === 0)) for (const id of idsOfWord(word)) ids.push(id);
      }
    }
    return ids;
  };
}

/** The tokenizer.json that a file or a folder stands for. */
export async function findTokenizerFile(path: string): Promise<string> {
  const file = (await statusOf(path))?.isFolder ? joinPath(path, TOKENIZER_FILE) : path;
  if (await statusOf(file)) return file;
  throw new TfshardError(`there is no tokenizer at ${displayPath(file)}`, {
    hint: `Name a ${TOKENIZER_FILE} or its folder. In Python, AutoTokenizer's save_pretrained writes one.`,
  });
}

const loaded = new RecentValues<Tokenizer>(4, () => 1);

/** Opens a tokenizer.json, or the one in a folder, along with the tokenizer_config.json beside it. */
export async function loadTokenizer(path: string): Promise<Tokenizer> {
  const file = await findTokenizerFile(path);
  const config = await readJsonIfPresent<TokenizerConfigJson>(joinPath(parentPath(file), TOKENIZER_CONFIG_FILE));
  const key = JSON.stringify([file, await statusOf(file), config]);
  return loaded.get(key, async () => parseTokenizer(await readAll(file), displayPath(file), config));
}

/** Opens a tokenizer.json alone, as Python's `tokenizers` does. */
export async function loadTokenizerFile(file: string): Promise<Tokenizer> {
  const bytes = await readAll(file);
  return loaded.get(sha256(bytes), async () => parseTokenizer(bytes, displayPath(file)));
}

export function parseTokenizer(bytes: Buffer | string, name: string, config?: TokenizerConfigJson): Tokenizer {
  try {
    const json: unknown = JSON.parse(bytes.toString());
    if (!isPlainObject(json) || !isPlainObject(json.model) || !json.model.vocab)
      throw new Error('it has no vocabulary');
    return new Tokenizer(json as unknown as TokenizerJson, config);
  } catch (error) {
    if (error instanceof TfshardError) throw locate(error, name);
    throw new TfshardError(`${name} is damaged, or is not a ${TOKENIZER_FILE}: ${messageOf(error)}`, {
      hint: "A vocab.txt or a SentencePiece model must be converted first, by AutoTokenizer's save_pretrained in Python.",
      cause: error,
    });
  }
}
