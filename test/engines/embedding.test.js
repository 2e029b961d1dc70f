import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { sha256 } from '../../dist/support/digest.js';
import { succeeded } from '../support/engine-jobs.js';
import { cases } from '../support/form.js';
import { cli, folderWith } from '../support/harness.js';
import { HUB_DATA_DIR } from '../support/hub-files.js';
import { corpusOf, mixedTexts } from '../support/mixed-texts.js';
import { EMBEDDING_FLAGS, onnxModels } from '../support/onnx-models.js';

const models = onnxModels();

const MODELS = { 'a small encoder': join(models, 'encoder'), MiniLM: 'hf://Xenova/all-MiniLM-L6-v2' };

test.each(
  cases(
    [['spark', 'a small encoder']],
    [
      ['spark', 'MiniLM'],
      ['ray', 'a small encoder'],
      ['beam', 'a small encoder'],
    ],
  ),
)('%s embeds with %s to the bytes that one process writes', async (engine, model) => {
  const folder = folderWith({ 'corpus.jsonl': corpusOf(mixedTexts(2000)) });
  await succeeded(cli(folder, ['build', 'corpus.jsonl']));
  const embed = async (runner) => {
    const input = ['--dataset', join(folder, 'data/corpus/1.0.0'), '--data_dir', HUB_DATA_DIR];
    const output = ['--output', 'vectors.parquet', '--json'];
    const { stdout } = await succeeded(
      cli(folder, ['predict', MODELS[model], ...input, ...EMBEDDING_FLAGS, ...output, '--runner', runner]),
    );
    return [JSON.parse(stdout), sha256(readFileSync(join(folder, 'vectors.parquet')))];
  };
  expect(await embed(engine)).toEqual(await embed('local'));
});
