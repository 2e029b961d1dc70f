import { cpSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { clusterProject } from '../../support/cluster-project.js';
import { startSpark } from '../../support/clusters.js';
import { succeeded } from '../../support/engine-jobs.js';
import { ROOT } from '../../support/harness.js';
import { corpusOf, mixedTexts } from '../../support/mixed-texts.js';
import { createNetwork } from '../../support/network.js';
import { EMBEDDING_FLAGS, onnxModels } from '../../support/onnx-models.js';
import { STORES } from '../../support/servers.js';

const models = onnxModels();

test('a model, its weights and its tokenizer reach Spark workers that cannot see them', async () => {
  const { project, yard, attempt } = clusterProject();
  cpSync(join(models, 'maskless'), join(project, 'encoder'), { recursive: true });
  writeFileSync(join(project, 'corpus.jsonl'), corpusOf(mixedTexts(600)));
  const network = await createNetwork(3, yard, [project, ROOT]);
  onTestFinished(network.stop);
  const store = await STORES.s3.start(network.driverHost);
  onTestFinished(store.stop);
  Object.assign(process.env, STORES.s3.environment(`http://${network.driverHost}:${store.port}`));
  const spark = await startSpark(network, {});

  const data = ['--data_dir', 's3://tests/data'];
  await succeeded(attempt(['build', 'corpus.jsonl', ...data]));
  const embed = async (cluster) =>
    (await succeeded(attempt(['predict', 'encoder', '--dataset', 'corpus', ...EMBEDDING_FLAGS, ...data], cluster)))
      .stdout;
  const rows = await embed(spark);
  expect([rows.split('\n').length, rows]).toEqual([600, await embed()]);
});
