import { TfshardError } from '../../support/errors.js';
import { show } from '../../support/text.js';
import { type ModelJson, unsupported } from './description.js';
import { library, type LibraryModel } from './library.js';
import { unigramModel } from './unigram.js';

/** Turns one word into ids. */
export interface WordModel {
  vocabulary: ReadonlyMap<string, number>;
  encode: (word: string) => number[];
}

export function wordModelOf(json: ModelJson): WordModel {
  switch (json.type ?? impliedType(json)) {
    case 'WordPiece':
      return fromLibrary(new (library().WordPiece)(json), json);
    case 'BPE':
      return bytePairModel(json);
    case 'Unigram':
      return unigramModel(json);
    case 'WordLevel': {
      const vocabulary = new Map(Object.entries(json.vocab as Record<string, number>));
      return { vocabulary, encode: (word) => [vocabulary.get(word) ?? idIn(vocabulary, json.unk_token)] };
    }
    default:
      throw unsupported('model', json);
  }
}

function impliedType({ vocab, merges, continuing_subword_prefix }: ModelJson): string {
  if (Array.isArray(vocab)) return 'Unigram';
  if (merges) return 'BPE';
  return continuing_subword_prefix === undefined ? 'WordLevel' : 'WordPiece';
}

function idIn(vocabulary: ReadonlyMap<string, number>, token: string | null | undefined): number {
  const id = vocabulary.get(token ?? '');
  if (id === undefined) throw new TfshardError(`the tokenizer's vocabulary lacks its unknown token, ${show(token)}`);
  return id;
}

function fromLibrary(model: LibraryModel, json: ModelJson): WordModel {
  const vocabulary = model.tokens_to_ids;
  return {
    vocabulary,
    encode: (word) => model([word]).map((token) => vocabulary.get(token) ?? idIn(vocabulary, json.unk_token)),
  };
}

function bytePairModel(json: ModelJson): WordModel {
  if (json.dropout)
    throw new TfshardError('a BPE model with dropout gives other ids each time', { hint: 'Set "dropout" to null.' });
  if (json.continuing_subword_prefix) throw unsupported('model', { type: 'BPE with a continuing_subword_prefix' });
  const { vocabulary, encode } = fromLibrary(new (library().BPE)({ ...json, ignore_merges: false }), json);
  // With no unknown token, Python drops a character that it lacks before it merges the neighbours.
  const dropsUnknown = !(json.unk_token || json.byte_fallback || json.end_of_word_suffix);
  return {
    vocabulary,
    encode(word) {
      if (json.ignore_merges && vocabulary.has(word)) return [vocabulary.get(word)!];
      return encode(dropsUnknown ? [...word].filter((character) => vocabulary.has(character)).join('') : word);
    },
  };
}
