import { join } from 'node:path';
import { fashionMnistFolder } from '../scripts/real-data.js';
import { output, prepared, python, ratingsCsv, ratingsFolder, tfshard, work } from './context.js';
import { writeDistinctTexts } from './inputs.js';

const fashion = () => prepared('examples/fashion_mnist', '--manual_dir', fashionMnistFolder());

/** The settings are those of keras_jobs.py, and the flags are the best for two cores. */
const MODELS = {
  ranking: {
    data: () => prepared('bench/ratings.ts', '--manual_dir', ratingsFolder(1e6)),
    flags: ['--batch_size', 8192, '--epochs', 3],
  },
  dense: { data: fashion, flags: ['--batch_size', 320, '--epochs', 5] },
  lenet: { data: fashion, flags: ['--batch_size', 280, '--epochs', 2] },
};

const training = (name, dataset, modelDir, ...flags) => ({
  ...tfshard(
    'train',
    `examples/models/${name}.ts`,
    '--dataset',
    dataset,
    '--model_dir',
    modelDir,
    '--backend',
    'native',
    '--json',
    ...flags,
  ),
  output: modelDir,
  hasEpochs: true,
});

async function compareModel(compare, name) {
  const [dataset, theirs, ours] = [await MODELS[name].data(), join(work, `keras-${name}`), join(work, `run-${name}`)];
  const keras = (job) => python('bench/keras_jobs.py', job, name, dataset, theirs);
  await compare({
    'Keras, train': { ...keras('train'), output: theirs, hasEpochs: true },
    'tfshard train': training(name, dataset, ours, ...MODELS[name].flags),
  });
  await compare({
    'Keras, predict': keras('predict'),
    'tfshard predict': tfshard('predict', ours, '--dataset', dataset, '--output', join(output, 'out.jsonl')),
  });
}

export const TENSOR_CASES = {
  ...Object.fromEntries(Object.keys(MODELS).map((name) => [name, (compare) => compareModel(compare, name)])),
  async workers(compare) {
    const dataset = await fashion();
    const lenet = (count) =>
      training(
        'lenet',
        dataset,
        output,
        '--split',
        'train[:16800]',
        '--batch_size',
        280,
        '--epochs',
        3,
        '--num_processes',
        count,
        '--cores',
        count,
      );
    const alone = lenet(1);
    await compare({
      'LeNet, 1 worker on 1 core': { ...alone, command: ['taskset', '-c', '0', ...alone.command] },
      'LeNet, 2 workers': lenet(2),
    });
  },
  async tensors(compare) {
    const dataset = await prepared(ratingsCsv(1e6), '--file_format', 'parquet', '--num_shards', 2);
    const jobs = {
      map: ['bench/scale_rating.ts', '--dataset', dataset, '--output', join(output, 'out.parquet')],
      reduce: ['bench/rating_totals.ts', '--dataset', dataset],
      analyze: [dataset],
    };
    for (const [job, args] of Object.entries(jobs))
      await compare({
        [`PySpark, ${job}`]: python('bench/spark_jobs.py', job, dataset, output),
        [`tfshard ${job}`]: tfshard(job, ...args),
      });
  },
  async distinct(compare) {
    const analysis = async (rows) =>
      tfshard('analyze', await prepared(writeDistinctTexts(join(work, `distinct_${rows}.csv`), rows)));
    await compare({
      'analyze, 1M distinct texts': await analysis(1e6),
      'analyze, 10M distinct texts': await analysis(1e7),
    });
  },
};
