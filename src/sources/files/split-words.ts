/** The split that each usual word names, as Hugging Face's `datasets` reads them. */
export const SPLIT_WORDS = new Map(
  Object.entries({
    train: ['train', 'training'],
    validation: ['val', 'valid', 'validation', 'dev'],
    test: ['test', 'testing', 'eval', 'evaluation'],
  }).flatMap(([split, words]) => words.map((word) => [word, split] as const)),
);

export const USUAL_SPLITS = [...new Set(SPLIT_WORDS.values())];
