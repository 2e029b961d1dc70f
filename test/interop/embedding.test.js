import { cpSync, existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test, vi } from 'vitest';
import { findModel } from '../../dist/blocks/foreign/model-files.js';
import { feature, openDataset, predict } from '../../dist/bundle/index.js';
import { sha256 } from '../../dist/support/digest.js';
import { linesOf, succeeded } from '../support/engine-jobs.js';
import { IS_LONG } from '../support/form.js';
import { built, cli, folderWith, outputOf, range, rowsOf } from '../support/harness.js';
import { HUB_DATA_DIR } from '../support/hub-files.js';
import { COMMIT, serveHub } from '../support/hub-server.js';
import { corpusOf, mixedTexts } from '../support/mixed-texts.js';
import { datasetOf, distance } from '../support/models.js';
import { EMBEDDING_FLAGS, onnxModels } from '../support/onnx-models.js';
import { python } from '../support/peers.js';

const models = onnxModels();
const encoder = join(models, 'encoder');

const texts = ['', ...mixedTexts(299, 3)];
const pairs = texts.toReversed();
const corpus = () =>
  datasetOf(
    texts.map((body, id) => ({ id, body, other: pairs[id] })),
    { id: feature.int64(), body: feature.text(), other: feature.text() },
    { numShards: 3 },
  );

const embedded = (model, options) =>
  outputOf(predict, model, { backend: undefined, feed: { text: 'body' }, ...options });
const vectorsOf = (rows) => rows.flatMap((row) => Object.values(row).at(-1).flat());

function fromPython(jobs) {
  const path = join(models, 'jobs.json');
  writeFileSync(path, JSON.stringify(jobs));
  return python('onnx_embed', path);
}

describe('a small encoder', () => {
  /** Our options, and what differs in Python's job. */
  const CASES = {
    mean: [{ pool: 'mean', normalize: true, numProcesses: 2 }],
    cls: [{ pool: 'cls', maxLength: 64 }],
    max: [{ pool: 'max', maxLength: 9, batchSize: 7 }],
    last: [{ pool: 'last' }],
    pairs: [{ pool: 'mean', feed: { text: 'body', text_pair: 'other' } }, { pairs }],
    'a vector for each token': [{ outputs: ['last_hidden_state'] }],
    'an output for each text': [{ outputs: ['pooler_output'], normalize: true }, { output: 'pooler_output' }],
    'fixed shapes': [
      { model: 'fixed_encoder', pool: 'mean' },
      { folder: encoder, maxLength: 16 },
    ],
    'no mask, and weights in a second file': [{ model: 'maskless', pool: 'mean' }],
  };
  let expected;
  beforeAll(async () => {
    const jobOf = ([{ model = 'encoder', ...options }, own]) => ({
      folder: join(models, model),
      texts,
      ...options,
      ...own,
    });
    expected = await fromPython(Object.fromEntries(Object.entries(CASES).map(([name, job]) => [name, jobOf(job)])));
  });

  const FURTHER = ['last', 'an output for each text', 'no mask, and weights in a second file'];
  test.each(Object.keys(CASES).filter((name) => IS_LONG || !FURTHER.includes(name)))(
    `gives Python's vectors and counts the cut texts: %s`,
    async (name) => {
      const [{ model = 'encoder', ...options }] = CASES[name];
      const { rows, warnings } = await embedded(join(models, model), {
        dataset: await corpus(),
        keep: ['id'],
        ...options,
      });
      const { vectors, cut } = expected[name];
      expect(rows.map(({ id }) => id)).toEqual(range(texts.length));
      expect(rows.map((row) => Object.values(row)[1].length)).toEqual(vectors.map(({ length }) => length));
      expect(distance(vectorsOf(rows), vectors.flat(2))).toBeLessThan(1e-5);
      expect(warnings).toContainEqual(expect.stringMatching(`^${cut} of 300 texts were cut`));
    },
  );

  test('is fetched once from the Hub, and the result and the new dataset say what was used', async () => {
    const names = ['onnx/model.onnx', 'tokenizer.json', 'config.json'];
    const files = Object.fromEntries(names.map((name) => [name, readFileSync(join(encoder, name))]));
    const { hub, storage } = await serveHub({ 'some/encoder': { files } });
    const folder = folderWith({ 'corpus.jsonl': corpusOf(texts) });
    const args = ['hf://some/encoder', '--input', 'corpus.jsonl', ...EMBEDDING_FLAGS, '--num_processes', '2'];
    const { stdout } = await succeeded(
      cli(folder, ['predict', ...args, '--output', 'vectors', '--json'], { HF_ENDPOINT: hub.base }),
    );
    const used = {
      source: `hf://some/encoder@${COMMIT}/onnx/model.onnx`,
      sha256: Object.fromEntries(names.map((name) => [name, sha256(files[name])])),
    };
    const result = JSON.parse(stdout);
    expect(result).toMatchObject({ columns: ['id', 'embedding'], models: [used] });
    expect(result.texts).toEqual({ cut: expected.mean.cut, missing: 0, maxLength: 32 });
    expect((await openDataset(result.output)).info.metadata).toEqual({ models: [used] });
    expect(distance(vectorsOf(await rowsOf(result.output)), expected.mean.vectors.flat())).toBeLessThan(1e-5);
    expect(storage.requests).toHaveLength(1);
  });
});

test('a missing text gives null, digits in a CSV file stay text, and a Parquet file names its model', async () => {
  const folder = folderWith({ 'a.csv': 'id,body\n0,\n1,007\n2,7\n' });
  const output = join(folder, 'vectors.parquet');
  const options = { input: join(folder, 'a.csv'), feed: { text: 'body' }, pool: 'mean', output, onWarning() {} };
  const result = await predict(encoder, options);
  expect(result.texts).toEqual({ cut: 0, missing: 1, maxLength: 32 });
  expect(readFileSync(output, 'utf8')).toContain(JSON.stringify(result.models));
  const [missing, padded, plain] = (await built(output, { disableShuffling: true })).rows;
  expect([missing, padded.embedding.length]).toEqual([{ embedding: null }, 8]);
  expect(padded).not.toEqual(plain);
});

test('token ids in columns are pooled under their mask, in several runs for a large block', async () => {
  const ids = feature.tensor({ dtype: 'int32', shape: [4] });
  const rows = range(700).map((row) => ({
    input_ids: [2, 4 + (row % 26), 3, 0],
    attention_mask: [1, 1, 1, 0],
    token_type_ids: [0, 0, 0, 0],
    body: String.fromCharCode(97 + (row % 26)),
  }));
  const features = { input_ids: ids, attention_mask: ids, token_type_ids: ids, body: feature.text() };
  const options = { dataset: await datasetOf(rows, features), pool: 'mean', batchSize: 700 };
  const [given, made] = [await embedded(encoder, { ...options, feed: {} }), await embedded(encoder, options)];
  expect(distance(vectorsOf(given.rows), vectorsOf(made.rows))).toBeLessThan(1e-6);
});

test('mistakes are named', async () => {
  const [dataset, bare] = [await corpus(), join(folderWith(), 'bare.onnx')];
  cpSync(join(encoder, 'onnx/model.onnx'), bare);
  for (const [options, message, model = encoder] of [
    [{ feed: {} }, /no column "text".*--feed text=COLUMN, from "body", "other"/],
    [{ feed: { text: 'id' } }, /"id" does not hold one text a row/],
    [{ maxLength: 65 }, /--max_length is 65, but the model takes at most 64/],
    [{ pool: 'sum' }, /--pool cannot be "sum"/],
    [{ pool: 'mean', outputs: ['pooler_output'] }, /--pool needs a vector for each token/],
    [{}, /no input "text".*tokenizer\.json beside/, bare],
  ]) {
    const error = await embedded(model, { dataset, ...options }).catch((thrown) => thrown);
    expect(`${error.message} ${error.hint}`).toMatch(message);
  }
});

test('after a kill, the finished parts are kept, and the file and the counts are those of one run', async () => {
  const folder = folderWith({ 'corpus.jsonl': corpusOf(mixedTexts(8000, 6)) });
  const run = (output) =>
    cli(folder, [
      'predict',
      encoder,
      '--input',
      'corpus.jsonl',
      ...EMBEDDING_FLAGS,
      '--output',
      output,
      '--json',
      '--runner',
      'local',
    ]);
  const journal = join(folder, 'again.parquet.incomplete/journal');
  const entries = () => (existsSync(journal) ? readdirSync(journal).filter((name) => name.endsWith('.json')) : []);
  const killed = run('again.parquet');
  await vi.waitUntil(() => entries().length > 2, { timeout: 60_000, interval: 2 });
  killed.kill('SIGKILL');
  await killed;
  expect(existsSync(join(folder, 'again.parquet'))).toBe(false);

  // A mark in a finished part's record shows in the result only if that part is not done again.
  const entry = join(
    journal,
    entries().find((name) => name !== 'identity.json'),
  );
  writeFileSync(entry, readFileSync(entry, 'utf8').replace('"missing":0', '"missing":7'));
  const [resumed, whole] = [await succeeded(run('again.parquet')), await succeeded(run('once.parquet'))];
  expect(JSON.parse(resumed.stdout).texts).toEqual({ ...JSON.parse(whole.stdout).texts, missing: 7 });
  expect(sha256(readFileSync(join(folder, 'again.parquet')))).toBe(sha256(readFileSync(join(folder, 'once.parquet'))));
});

test(`all-MiniLM-L6-v2 gives the embeddings of Python's onnxruntime and tokenizers`, async () => {
  const [model, many] = ['hf://Xenova/all-MiniLM-L6-v2', mixedTexts(IS_LONG ? 2000 : 60)];
  const { folder: cached } = await findModel(model, { dataDir: HUB_DATA_DIR });
  const { all } = await fromPython({ all: { folder: cached, texts: many, pool: 'mean', normalize: true } });
  const folder = folderWith({ 'corpus.jsonl': corpusOf(many) });
  const args = ['predict', model, '--input', 'corpus.jsonl', '--data_dir', HUB_DATA_DIR, '-q', ...EMBEDDING_FLAGS];
  const { stdout, stderr } = await succeeded(cli(folder, args));
  const cosines = linesOf(stdout).map(({ embedding }, row) =>
    embedding.reduce((total, value, at) => total + value * all.vectors[row][at], 0),
  );
  expect(cosines).toHaveLength(many.length);
  expect(Math.max(...cosines.map((cosine) => Math.abs(1 - cosine)))).toBeLessThan(1e-6);
  expect(stderr).toMatch(
    new RegExp(`^warning: ${all.cut} of .* texts were cut to 128 tokens.*; --max_length allows up to 512$`),
  );
});
