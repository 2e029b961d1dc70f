import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, onTestFinished, test, vi } from 'vitest';
import { parseTokenizer } from '../../../dist/formats/tokenizer/tokenizer.js';
import { build, source } from '../../../dist/bundle/index.js';
import { addToCount, Packer, planPacking } from '../../../dist/sources/tokens/packing.js';
import { builderModule, built, folderWith, hashesOf, range, rowsOf } from '../../support/harness.js';
import { hostileTexts } from '../../support/hostile-text.js';
import { serveHub } from '../../support/hub-server.js';
import { TOKENIZER_VARIANTS } from '../../support/tokenizer-variants.js';

const [JSON_A, JSON_B] = Object.values(TOKENIZER_VARIANTS).map((json) => JSON.stringify(json));
const tokenizer = parseTokenizer(JSON_A, 'tokenizer.json');
const TEXTS = hostileTexts(60);
const idsOf = (text, options) => tokenizer.encode(text, options).ids;
const END = tokenizer.idOf('</s>');

function packed(ids, length, padId) {
  const padding = padId === undefined ? [] : Array(length - 1).fill(padId);
  const all = [...ids, ...padding];
  return range(Math.floor(all.length / length)).map((row) => all.slice(row * length, (row + 1) * length));
}

function corpus(files = {}) {
  const lines = TEXTS.map((text, id) => JSON.stringify({ id, text })).join('\n');
  return folderWith({ 'tokenizer.json': JSON_A, 'corpus.jsonl': lines, ...files });
}

function stubEnv(name, value) {
  vi.stubEnv(name, value);
  onTestFinished(() => vi.unstubAllEnvs());
}

const inOrder = (splits, options) => built({ disableShuffling: true, splits }, options);

test('packing gives the same rows wherever the tasks end', () => {
  const counts = fc.array(fc.array(fc.nat(12), { maxLength: 3 }), { maxLength: 8 });
  fc.assert(
    fc.property(counts, fc.integer({ min: 1, max: 9 }), fc.constantFrom(-1, undefined), (sizes, length, padId) => {
      let total = 0;
      const tasks = sizes.map((texts) => texts.map((size) => range(size).map(() => total++)));
      const counted = tasks.map((texts) => {
        const count = { split: '', count: 0, head: [] };
        for (const ids of texts) addToCount(count, ids, length);
        return texts.length > 0 ? [count] : [];
      });
      const rows = planPacking(counted, length).flatMap(([place], task) => {
        const packer = place && new Packer(place, length);
        return packer ? [...tasks[task].flatMap((ids) => packer.add(ids)), ...packer.finish(padId)] : [];
      });
      expect(rows).toEqual([...packed(range(total), length, padId).entries()]);
    }),
  );
});

test('ids are added to the features of a file, and texts that are cut are counted', async () => {
  const [folder, warnings] = [corpus(), []];
  const { rows, types } = await inOrder(
    () => ({ train: source.jsonl(join(folder, 'corpus.jsonl')).tokenize(folder, { maxLength: 20 }) }),
    { onWarning: (text) => warnings.push(text) },
  );
  expect(Object.keys(types).sort()).toEqual(['id', 'input_ids', 'text']);
  expect(rows.map((row) => [...row.input_ids])).toEqual(TEXTS.map((text) => idsOf(text, { maxLength: 20 })));
  expect(warnings).toEqual([
    `"text" was cut to 20 tokens (${TEXTS.filter((text) => idsOf(text).length > 20).length} times)`,
  ]);
});

test('a packed corpus is the same on any runner, and is not reused with another tokenizer', async () => {
  const options = `{ pack: 64, specialTokens: false, separator: '</s>' }`;
  const folder = corpus({
    'things.js': builderModule(
      `disableShuffling: true, splits: () => ({ train: source.jsonl(at('corpus.jsonl')).tokenize(at('tokenizer.json'), ${options}) })`,
      'const at = (name) => new URL(name, import.meta.url);',
    ),
  });
  const run = async (settings) => (await build(join(folder, 'things.js'), settings))[0].path;
  const local = { dataDir: folderWith(), runner: 'local' };
  const path = await run(local);
  const ids = TEXTS.flatMap((text) => [...idsOf(text, { specialTokens: false }), END]);
  expect((await rowsOf(path)).map((row) => [...row.input_ids])).toEqual(packed(ids, 64, END));

  await run(local);
  stubEnv('TFSHARD_PART_BYTES', '200');
  expect(hashesOf(await run({ dataDir: folderWith(), numProcesses: 2 }))).toEqual(hashesOf(path));
  writeFileSync(join(folder, 'tokenizer.json'), JSON_B);
  await expect(run(local)).rejects.toThrow('has changed since');
});

test('splits that are made before packing are packed apart, and those made after share out its rows', async () => {
  const folder = corpus();
  const options = { pack: 50, dropRemainder: true };
  const rowsIn = async ({ path }, split) => (await rowsOf(path, split)).map((row) => [...row.input_ids]);
  const packedTexts = (texts) =>
    packed(
      texts.flatMap((text) => idsOf(text)),
      50,
    );

  const apart = await inOrder(() =>
    source
      .from(TEXTS)
      .partition((_, key) => (key % 9 ? 'a' : 'b'))
      .tokenize(folder, options),
  );
  expect(await rowsIn(apart, 'b')).toEqual(packedTexts(TEXTS.filter((_, key) => key % 9 === 0)));
  expect(await rowsIn(apart, 'a')).toEqual(packedTexts(TEXTS.filter((_, key) => key % 9 !== 0)));

  const shared = await inOrder(() => source.from(TEXTS).tokenize(folder, options).split({ a: 50, b: 50 }));
  expect((await rowsIn(shared, 'all')).sort()).toEqual(packedTexts(TEXTS).sort());

  const dealt = await inOrder(() => source.from(TEXTS).split({ a: 50, b: 50 }).tokenize(folder, { pack: 1 }));
  expect((await rowsIn(dealt, 'all')).flat().sort()).toEqual(TEXTS.flatMap((text) => idsOf(text)).sort());
});

test('a tokenizer comes from the Hub, and a build with an older one is not reused', async () => {
  const files = { 'tokenizer.json': JSON_A };
  stubEnv('HF_ENDPOINT', (await serveHub({ 'owner/net': { files } })).hub.base);
  const splits = () => ({ train: source.from(['the']).tokenize('hf://owner/net', { pack: 1, into: 'ids' }) });
  const options = { dataDir: folderWith(), downloadDir: folderWith() };
  expect((await inOrder(splits, options)).rows.flatMap(({ ids }) => [...ids])).toEqual(idsOf('the'));
  files['tokenizer.json'] = JSON_B;
  await inOrder(splits, { ...options, dataDir: folderWith() });
  await expect(inOrder(splits, options)).rejects.toThrow('its input has changed since');
});

let reads = 0;

test.each([
  [[{ body: 'a' }], {}, 'there is no column "text" to tokenize'],
  [[{ text: 1 }], {}, '"text" must be text to be tokenized, not 1'],
  [['a'], { separator: '<eos>' }, 'the separator "<eos>" is not a token'],
  [['a'], { pack: 0 }, 'pack'],
  [['a'], { maxLenght: 3 }, 'maxLength'],
  [['a'], { maxLength: 2 }, 'leaves no room beside 2 special tokens'],
  [
    range(2).map(() => ({
      get text() {
        return 'b'.repeat(reads++);
      },
    })),
    {},
    'not the same when they were read again',
  ],
])('bad input %# is refused', async (rows, options, message) => {
  const folder = corpus();
  await expect(inOrder(() => ({ train: source.from(rows).tokenize(folder, { pack: 4, ...options }) }))).rejects.toThrow(
    message,
  );
});

test.each([
  ['{"model":', 'is damaged, or is not a tokenizer.json'],
  ['{}', 'it has no vocabulary'],
  [JSON.stringify({ ...JSON.parse(JSON_A), version: '3.0' }), 'the version "3.0" is not supported'],
  [
    JSON.stringify({ ...JSON.parse(JSON_A), pre_tokenizer: { type: 'UnicodeScripts' } }),
    '"UnicodeScripts" is not supported',
  ],
])('the tokenizer %# is refused', (text, message) => {
  expect(() => parseTokenizer(text, 'tokenizer.json')).toThrow(message);
});
