import { checkOptionNames } from '../../support/options.js';
import { isPlainObject, listOf, plural, show } from '../../support/text.js';
import { type Documented, misuse, typed } from '../declaring.js';
import { dictOf, sequenceOf, tensorOf } from '../schema.js';
import { pythonFeature } from '../tfds/feature-json.js';
import type { Feature } from '../types.js';
import { valueError, wrongType } from '../values/scalars.js';
import type { Kind, Preparer } from './kind.js';

export interface VariableTranslationSchema {
  kind: 'translationVariableLanguages';
  languages?: readonly string[];
  /** Set where TFDS wrote the texts, which then need not be UTF-8. */
  anyBytes?: true;
}

/** The form that is stored and read back: a language for each text. */
export interface Pairs {
  language: readonly string[];
  translation: readonly string[];
}

const NAME = 'translationVariableLanguages';

export const translationVariableLanguages: Kind<VariableTranslationSchema, typeof makeTranslation> = {
  make: makeTranslation,
  describe: ({ languages }) => (languages ? `${NAME}(${languages.join(', ')})` : NAME),
  storedAs: ({ anyBytes }) =>
    dictOf(['language', 'translation'].map((name) => [name, sequenceOf({ ...tensorOf('text'), anyBytes })])),
  preparer: pairsPreparer,
  toTfds: ({ languages }) =>
    pythonFeature('translation_feature.TranslationVariableLanguages', {
      translation: { languages: languages && [...languages], variableLanguagesPerExample: true },
    }),
  fromTfds({ translation: { languages = [], variableLanguagesPerExample } = {} }) {
    return variableLanguagesPerExample
      ? { kind: NAME, ...(languages.length > 0 && { languages }), anyBytes: true }
      : undefined;
  },
};

/** Takes a text, or a list of texts, for any of the languages. Reads back as `{ language, translation }`, two sorted lists. */
function makeTranslation<const Language extends string = string>(
  options: { languages?: readonly Language[] } & Documented = {},
): Feature<Partial<Record<Language, string | readonly string[]>> | Pairs> {
  const { languages } = checkOptionNames(`feature.${NAME}`, options, ['languages', 'doc']);
  if (languages === undefined) return typed({ kind: NAME }, options);
  const names: unknown = languages;
  if (!Array.isArray(names) || names.length === 0 || !names.every((name) => typeof name === 'string'))
    throw misuse(NAME, 'languages is a list of at least one name');
  return typed({ kind: NAME, languages: [...new Set(languages)].sort(byCodePoint) }, options);
}

function pairsPreparer({ languages }: VariableTranslationSchema, path: string): Preparer {
  const known = languages && new Set(languages);
  return (value) => {
    if (!isPlainObject(value)) throw wrongType(path, 'an object with a text for each language', value);
    const pairs = isPairs(value) ? value : sortedPairs(value, path);
    const unknown = known && pairs.language.find((language) => !known.has(language));
    if (unknown !== undefined)
      throw valueError(path, `has the unknown language ${show(unknown)}`, `The languages are ${listOf(languages!)}.`);
    if (pairs.language.length !== pairs.translation.length)
      throw valueError(
        path,
        `has ${plural(pairs.language.length, 'language')} for ${plural(pairs.translation.length, 'translation')}`,
      );
    return pairs;
  };
}

function isPairs(value: object): value is Pairs {
  const { language, translation } = value as Partial<Pairs>;
  return Array.isArray(language) && Array.isArray(translation) && Object.keys(value).length === 2;
}

function sortedPairs(texts: Record<string, unknown>, path: string): Pairs {
  const pairs = Object.entries(texts).flatMap(([language, given]) =>
    (given === undefined ? [] : [given].flat()).map((text) => {
      if (typeof text === 'string') return { language, text };
      throw valueError(path, `has ${show(text)} for ${show(language)}, not a text or a list of texts`);
    }),
  );
  pairs.sort((a, b) => byCodePoint(a.language, b.language) || byCodePoint(a.text, b.text));
  return { language: pairs.map(({ language }) => language), translation: pairs.map(({ text }) => text) };
}

/** Python's order. JavaScript's differs from it past U+FFFF. */
function byCodePoint(a: string, b: string): number {
  let at = 0;
  while (at < a.length && a[at] === b[at]) at++;
  return (a.codePointAt(at) ?? -1) - (b.codePointAt(at) ?? -1);
}
