import { PUNCTUATION } from './character-classes.js';
import {
  type MetaspaceJson,
  type PieceNormalizerJson,
  type PreTokenizerJson,
  type TokenizerJson,
  unsupported,
} from './description.js';
import { anyOf, compilePattern, SPACE, splitter, WORD } from './patterns.js';

/** Cuts text into the words that the model sees. `isFirst` says that the text starts where the user's does. */
type Cut = (text: string, isFirst: boolean) => string[];

export interface PreTokenizer {
  cut: Cut;
  /** A last change to each word, which is kept apart so that a word seen before can do without it. */
  spell: (word: string) => string;
}

const GPT2_WORDS = `'s|'t|'re|'ve|'m|'ll|'d| ?\\p{L}+| ?\\p{N}+| ?[^${SPACE}\\p{L}\\p{N}]+|${SPACE}+(?![^${SPACE}])|${SPACE}+`;

export function preTokenizerOf({ piece_normalizer, pre_tokenizer, model }: TokenizerJson): PreTokenizer {
  const steps = pre_tokenizer ? stepsOf(pre_tokenizer) : [];
  const cuts = steps.map((step, index): Cut => {
    const cut = cutOf(step);
    const spellsNow = step.type === 'ByteLevel' && index < steps.length - 1;
    return spellsNow ? (text, isFirst) => cut(text, isFirst).map(spellBytes) : cut;
  });
  const cut: Cut = cuts.length === 0 ? (text) => [text] : cuts.reduce(chain);
  const normalize = piece_normalizer && pieceNormalizerOf(piece_normalizer);
  return {
    cut: normalize ? (text, isFirst) => cut(normalize(text, isFirst), isFirst) : cut,
    spell: model.byte_level || steps.at(-1)?.type === 'ByteLevel' ? spellBytes : (word) => word,
  };
}

function pieceNormalizerOf(json: PieceNormalizerJson): (text: string, isFirst: boolean) => string {
  if (json.type === 'PrefixSpace') return (text) => (text.startsWith(' ') ? text : ` ${text}`);
  if (json.type !== 'Metaspace') throw unsupported('piece normalizer', json);
  const { replacement, prepend } = json;
  const wordsOf = json.whitespace_match === 'any_unicode' ? matches(`[^${SPACE}]+`) : undefined;
  const marked = (word: string): string => (word.startsWith(replacement) ? word : replacement + word);
  return (text, isFirst) => {
    const [first, ...rest] = wordsOf?.(text) ?? [text.replaceAll(' ', () => replacement)];
    if (first === undefined) return '';
    const prepends = prepend === 'always' || (prepend === 'first' && isFirst);
    return (prepends ? marked(first) : first) + rest.map(marked).join('');
  };
}

function stepsOf(json: PreTokenizerJson): PreTokenizerJson[] {
  return json.type === 'Sequence' ? json.pretokenizers.flatMap(stepsOf) : [json];
}

function chain(first: Cut, second: Cut): Cut {
  return (text, isFirst) => {
    const words: string[] = [];
    for (const piece of first(text, isFirst))
      for (const word of second(piece, isFirst && words.length === 0 && text.startsWith(piece))) words.push(word);
    return words;
  };
}

function cutOf(json: PreTokenizerJson): Cut {
  switch (json.type) {
    case 'BertPreTokenizer':
      return matches(`[^${SPACE}${PUNCTUATION}]+|[${PUNCTUATION}]`);
    case 'Whitespace':
      return matches(`[${WORD}]+|[^${WORD}${SPACE}]+`);
    case 'WhitespaceSplit':
      return matches(`[^${SPACE}]+`);
    case 'ByteLevel': {
      const cut = json.use_regex === false ? (text: string) => [text] : matches(GPT2_WORDS);
      return (text) => cut(json.add_prefix_space && !text.startsWith(' ') ? ` ${text}` : text);
    }
    case 'Metaspace':
      return metaspace(json);
    case 'Split':
      return splitter(compilePattern(json.pattern), json.behavior ?? 'Isolated', json.invert);
    case 'FixedLength':
      return matches(`[^]{1,${json.length}}`);
    case 'Punctuation':
      return splitter(anyOf(PUNCTUATION), json.behavior ?? 'Isolated');
    case 'Digits':
      return splitter(anyOf('\\p{N}'), json.individual_digits ? 'Isolated' : 'Contiguous');
    case 'CharDelimiterSplit':
      return splitter(compilePattern({ String: json.delimiter }), 'Removed');
    default:
      throw unsupported('pre-tokenizer', json);
  }
}

function matches(source: string): (text: string) => string[] {
  const pattern = new RegExp(source, 'gu');
  return (text) => text.match(pattern) ?? [];
}

function metaspace({ replacement, add_prefix_space, prepend_scheme = 'always', split = true }: MetaspaceJson): Cut {
  const scheme = add_prefix_space === false ? 'never' : prepend_scheme;
  const mark = `\\u{${replacement.codePointAt(0)!.toString(16)}}`;
  const cut = matches(split ? `${mark}[^${mark}]*|[^${mark}]+` : '[^]+');
  return (text, isFirst) => {
    const marked = text.replaceAll(' ', () => replacement);
    const prepends = scheme === 'always' || (scheme === 'first' && isFirst);
    return cut(prepends && !marked.startsWith(replacement) ? replacement + marked : marked);
  };
}

/** GPT-2's alphabet: a byte that prints stands for itself, and the others take the code points from 256 on. */
const BYTE_LETTERS = ((): string[] => {
  let spare = 256;
  const prints = (byte: number): boolean => (byte > 32 && byte < 127) || (byte > 160 && byte !== 173);
  return Array.from({ length: 256 }, (_, byte) => String.fromCharCode(prints(byte) ? byte : spare++));
})();

function spellBytes(word: string): string {
  let spelt = '';
  for (const byte of Buffer.from(word)) spelt += BYTE_LETTERS[byte];
  return spelt;
}
