import { checkOptionNames } from '../../support/options.js';
import { checkFieldName, type Documented, misuse, typed } from '../declaring.js';
import { dictOf, tensorOf } from '../schema.js';
import { pythonFeature } from '../tfds/feature-json.js';
import type { Feature } from '../types.js';
import type { Kind } from './kind.js';

export interface TranslationSchema {
  kind: 'translation';
  languages: readonly string[];
  /** Set where TFDS wrote the texts, which then need not be UTF-8. */
  anyBytes?: true;
}

export const translation: Kind<TranslationSchema, typeof makeTranslation> = {
  make: makeTranslation,
  describe: ({ languages }) => `translation(${languages.join(', ')})`,
  storedAs: ({ languages, anyBytes }) =>
    dictOf(languages.map((language) => [language, { ...tensorOf('text'), anyBytes }])),
  toTfds: ({ languages }) =>
    pythonFeature('translation_feature.Translation', { translation: { languages: [...languages] } }),
  fromTfds(json) {
    const { languages = [], variableLanguagesPerExample } = json.translation ?? {};
    return languages.length > 0 && !variableLanguagesPerExample
      ? { kind: 'translation', languages, anyBytes: true }
      : undefined;
  },
};

function makeTranslation<const Language extends string>(
  options: {
    languages: readonly Language[];
  } & Documented,
): Feature<Record<Language, string>> {
  checkOptionNames('feature.translation', options, ['languages', 'doc']);
  const { languages } = options;
  if (!Array.isArray(languages) || languages.length === 0 || new Set(languages).size < languages.length) {
    throw misuse('translation', 'languages is a list of distinct names');
  }
  for (const language of languages as readonly string[]) checkFieldName(language, '');
  return typed({ kind: 'translation', languages: [...(languages as readonly string[])].sort() }, options);
}
