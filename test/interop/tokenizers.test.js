import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parseTokenizer } from '../../dist/formats/tokenizer/tokenizer.js';
import { cases, IS_LONG } from '../support/form.js';
import { folderWith } from '../support/harness.js';
import { hostileTexts } from '../support/hostile-text.js';
import { publishedFile } from '../support/hub-files.js';
import { python } from '../support/peers.js';
import { TOKENIZER_VARIANTS } from '../support/tokenizer-variants.js';

const PUBLISHED = cases(
  ['Xenova/all-MiniLM-L6-v2', 'FacebookAI/roberta-base', 'google-t5/t5-small'],
  ['google-bert/bert-base-multilingual-cased', 'openai-community/gpt2', 'FacebookAI/xlm-roberta-base'],
);

const MIXED_ITEMS = hostileTexts(IS_LONG ? 5000 : 400).map((text, index, texts) => ({
  text,
  ...(index % 5 === 1 && { pair: texts[index - 1] }),
  ...(index % 3 === 1 && { maxLength: 8 + (index % 17) }),
  ...(index % 7 === 1 && { specialTokens: false }),
}));

/** Each file is read as it is, and as Python saves it again. */
async function expectPythonsIds(paths, items) {
  const folder = folderWith();
  const jobs = paths.map((path, index) => ({ path, resaved: join(folder, `${index}.json`), items }));
  writeFileSync(join(folder, 'jobs.json'), JSON.stringify(jobs));
  const expected = await python('token_ids', join(folder, 'jobs.json'));
  for (const [job, { path, resaved }] of jobs.entries()) {
    for (const file of [path, resaved]) {
      const tokenizer = parseTokenizer(readFileSync(file), file);
      const differing = items.filter((item, index) => {
        const { ids, typeIds } = tokenizer.encode(item.text, item);
        return JSON.stringify([ids, typeIds]) !== JSON.stringify(expected[job][index]);
      });
      expect(differing.slice(0, 5), `${path}, read from ${file}`).toEqual([]);
    }
  }
}

test(`published WordPiece, BPE and Unigram tokenizers give Python's ids for accents, CJK, emoji and pairs`, async () => {
  const paths = await Promise.all(PUBLISHED.map((repository) => publishedFile(repository, 'tokenizer')));
  await expectPythonsIds(paths, MIXED_ITEMS);
});

test(`the other normalizers, pre-tokenizers and models give Python's ids`, async () => {
  const files = Object.entries(TOKENIZER_VARIANTS).map(([name, json]) => [`${name}.json`, JSON.stringify(json)]);
  const folder = folderWith(Object.fromEntries(files));
  await expectPythonsIds(
    files.map(([name]) => join(folder, name)),
    MIXED_ITEMS,
  );
});

test.each(cases([], PUBLISHED))(`%s gives Python's ids for every character`, async (repository) => {
  const items = (await python('assigned_characters')).map((character) => ({ text: `a${character}b ${character}'s` }));
  await expectPythonsIds([await publishedFile(repository, 'tokenizer')], items);
});
