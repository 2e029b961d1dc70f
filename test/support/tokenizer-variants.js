// Small tokenizer.json files, which between them use the parts that the published ones in the tests do not.
const LETTERS = [..."▁abcdefghilmnorstuwxzHWORLD0123456789.,-!'()éΣσ你好😀 "];
const MERGES = [
  't h',
  'th e',
  '▁ the',
  'i n',
  'o n',
  'a a',
  'aa aa',
  'l o',
  'lo n',
  'lon g',
  '0 0',
  '▁ ▁',
  '▁ a',
  '你 好',
];
const PIECES = [...LETTERS, ...MERGES.map((merge) => merge.replace(' ', ''))];
const BYTES = Array.from({ length: 256 }, (_, byte) => `<0x${byte.toString(16).toUpperCase().padStart(2, '0')}>`);
const SPECIALS = ['<unk>', '<s>', '</s>', '<mask>'];
const PLAIN = { single_word: false, lstrip: false, rstrip: false, normalized: false, special: true };

const numbered = (tokens) => Object.fromEntries([...SPECIALS, ...tokens].map((token, id) => [token, id]));
const bpe = (options, more = []) => ({
  type: 'BPE',
  vocab: numbered([...PIECES, ...more]),
  merges: MERGES,
  unk_token: '<unk>',
  ...options,
});
const unigram = (options, more = []) => ({
  type: 'Unigram',
  unk_id: 0,
  vocab: [...SPECIALS, ...PIECES, ...more].map((piece, id) => [piece, id < SPECIALS.length ? 0 : -2 - (id % 5)]),
  ...options,
});
const normalizers = (...steps) => ({
  type: 'Sequence',
  normalizers: steps.map((step) => (typeof step === 'string' ? { type: step } : step)),
});
const preTokenizers = (...pretokenizers) => ({ type: 'Sequence', pretokenizers });
const split = (Regex, behavior, invert = false) => ({ type: 'Split', pattern: { Regex }, behavior, invert });
const metaspace = (prepend_scheme, split) => ({ type: 'Metaspace', replacement: '▁', prepend_scheme, split });

function tokenizer(parts, maskFlags = {}) {
  return {
    version: '1.0',
    added_tokens: SPECIALS.map((content, id) => ({ id, content, ...PLAIN, ...(content === '<mask>' && maskFlags) })),
    post_processor: { type: 'BertProcessing', cls: ['<s>', 1], sep: ['</s>', 2] },
    ...parts,
  };
}

export const TOKENIZER_VARIANTS = {
  'BPE with byte fallback, as in Llama 2': tokenizer({
    normalizer: normalizers(
      { type: 'Prepend', prepend: '▁' },
      { type: 'Replace', pattern: { String: ' ' }, content: '▁' },
    ),
    model: bpe({ byte_fallback: true, fuse_unk: true }, BYTES),
  }),
  'BPE that marks only the first word, as in Mistral': tokenizer({
    pre_tokenizer: metaspace('first', false),
    model: bpe({ byte_fallback: true, fuse_unk: true }, BYTES),
  }),
  'BPE that fuses unknown characters': tokenizer(
    {
      normalizer: normalizers('NFKC', 'Lowercase'),
      pre_tokenizer: { type: 'Whitespace' },
      model: bpe({ fuse_unk: true }),
    },
    { single_word: true },
  ),
  'BPE without an unknown token': tokenizer({
    pre_tokenizer: preTokenizers({ type: 'WhitespaceSplit' }, { type: 'Digits', individual_digits: true }),
    model: bpe({ unk_token: null, ignore_merges: true }, ['of']),
  }),
  'BPE with a suffix, as in CLIP': tokenizer({
    normalizer: normalizers('NFC', { type: 'Replace', pattern: { Regex: '\\s+' }, content: ' ' }),
    pre_tokenizer: split("'s|[\\p{L}]+|[\\p{N}]|[^\\s\\p{L}\\p{N}]+", 'Removed', true),
    model: bpe({ end_of_word_suffix: '</w>', merges: ['t h', 'th e</w>', 'a a'] }, [
      ...LETTERS.map((letter) => `${letter}</w>`),
      'the</w>',
    ]),
  }),
  'Unigram with byte fallback': tokenizer(
    {
      normalizer: normalizers('Nmt', 'NFKD', 'StripAccents', { type: 'Strip', strip_left: true, strip_right: true }),
      pre_tokenizer: metaspace('always', true),
      model: unigram({ byte_fallback: true }, BYTES),
    },
    { lstrip: true, rstrip: true },
  ),
  'Unigram after punctuation is split off': tokenizer({
    pre_tokenizer: preTokenizers(
      { type: 'Punctuation', behavior: 'Isolated' },
      { type: 'Digits', individual_digits: false },
      split('[aeo]', 'MergedWithPrevious'),
      { type: 'FixedLength', length: 3 },
    ),
    model: unigram({}),
  }),
  'WordLevel, with added tokens whose ids are wrong': tokenizer({
    added_tokens: ['<unk>', 'Hello', '[SEP]'].map((content) => ({ id: 0, content, ...PLAIN })),
    pre_tokenizer: preTokenizers({ type: 'CharDelimiterSplit', delimiter: ' ' }, split('\\d|[.-]', 'MergedWithNext')),
    model: { type: 'WordLevel', vocab: numbered([...PIECES, 'of', 'constructor']), unk_token: '<unk>' },
  }),
};
