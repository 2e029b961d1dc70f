import { CHINESE, CONTROLS, MARKS, NONSPACING_MARKS, NORMALIZABLE } from './character-classes.js';
import { type BertNormalizerJson, type NormalizerJson, unsupported } from './description.js';
import { anyOf, compilePattern, endOfSpace, SPACE, startOfSpace } from './patterns.js';
import { precompiledNormalizer } from './precompiled.js';

export type Normalizer = (text: string) => string;

const NMT_CONTROLS = String.raw`\x01-\x08\x0b\x0e-\x1f\x7f\x8f\x9f`;
const NMT_SPACES = String.raw`\t\n\f\r\u1680\u200b-\u200f\u2028\u2029\u2581\ufeff\ufffd`;
const PLAIN_ASCII = /^[ -~\t\n\r]*$/;

export function normalizerOf(json: NormalizerJson | null | undefined): Normalizer {
  if (!json) return inTurn([]);
  switch (json.type) {
    case 'Sequence':
      return inTurn(json.normalizers.map(normalizerOf));
    case 'BertNormalizer':
      return bertNormalizer(json);
    case 'Precompiled':
      return json.precompiled_charsmap ? precompiledNormalizer(json.precompiled_charsmap) : inTurn([]);
    case 'NFC':
    case 'NFD':
    case 'NFKC':
    case 'NFKD':
      return unicodeForm(json.type);
    case 'Lowercase':
      return lowercase;
    case 'StripAccents':
      return replacing(anyOf(MARKS), '');
    case 'Nmt':
      return inTurn([replacing(anyOf(NMT_CONTROLS), ''), replacing(anyOf(NMT_SPACES), ' ')]);
    case 'Strip':
      return (text) =>
        text.slice(
          json.strip_left ? endOfSpace(text, 0) : 0,
          json.strip_right ? startOfSpace(text, text.length) : text.length,
        );
    case 'Prepend':
      return (text) => text && json.prepend + text;
    case 'Replace':
      return replacing(compilePattern(json.pattern), json.content.replaceAll('$', '$$$$'));
    default:
      throw unsupported('normalizer', json);
  }
}

function inTurn(steps: readonly Normalizer[]): Normalizer {
  return (text) => steps.reduce((changed, step) => step(changed), text);
}

function replacing(pattern: RegExp, replacement: string): Normalizer {
  return (text) => text.replace(pattern, replacement);
}

/** Letter by letter, so a sigma at the end of a word is like any other. */
function lowercase(text: string): string {
  return text.replaceAll('Σ', 'σ').toLowerCase();
}

/** Characters that are newer than Python's tables stay as they are. */
function unicodeForm(form: string): Normalizer {
  const runs = anyOf(NORMALIZABLE, '+');
  return (text) => (text.normalize(form) === text ? text : text.replace(runs, (run) => run.normalize(form)));
}

function bertNormalizer(json: BertNormalizerJson): Normalizer {
  const spaces = json.clean_text ? [replacing(new RegExp(`(?! )${SPACE}`, 'gu'), ' ')] : [];
  const casing = json.lowercase ? [lowercase] : [];
  const forAscii = inTurn([...spaces, ...casing]);
  const forAnyText = inTurn([
    ...(json.clean_text ? [replacing(anyOf(CONTROLS), '')] : []),
    ...spaces,
    ...(json.handle_chinese_chars ? [replacing(anyOf(CHINESE), ' $& ')] : []),
    ...((json.strip_accents ?? json.lowercase) ? [unicodeForm('NFD'), replacing(anyOf(NONSPACING_MARKS), '')] : []),
    ...casing,
  ]);
  return (text) => (PLAIN_ASCII.test(text) ? forAscii(text) : forAnyText(text));
}
