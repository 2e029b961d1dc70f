// The long training checks, on real data with two native workers. They take about ten minutes on two cores.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { execa } from 'execa';
import { fashionMnistFolder, movielensFolder } from './real-data.js';
import { measureGrowth } from '../test/support/growth.js';

const fashion = ['fashion_mnist', 'train', 'test'];
const CHECKS = {
  dense: { data: fashion, epochs: 5, batch: 320, passes: ({ accuracy }) => accuracy >= 0.84 },
  ranking: {
    data: ['movielens_ratings', 'train[:80%]', 'train[80%:]'],
    epochs: 5,
    batch: 256,
    passes: ({ rmse }) => rmse <= 0.96,
  },
  lenet: { data: fashion, epochs: 2, batch: 280, passes: ({ accuracy }) => accuracy >= 0.88 },
};

const work = mkdtempSync(join(tmpdir(), 'tfshard-check-'));

async function tfshard(...args) {
  const { stdout } = await execa(process.execPath, ['bin/tfshard.js', ...args.map(String), '--json'], {
    stderr: 'inherit',
    env: { TFDS_DATA_DIR: work },
  });
  return JSON.parse(stdout);
}

function report(isOk, text) {
  console.log(`${isOk ? 'ok    ' : 'FAILED'} ${text}`);
  if (!isOk) process.exitCode = 1;
}

try {
  await tfshard('setup', 'native');
  for (const backend of ['native', 'wasm']) {
    const growth = await measureGrowth(mkdtempSync(join(work, 'growth-')), backend, 500, 5500);
    report(
      Object.values(growth).every(({ tensors, megabytes }) => tensors === 0 && megabytes < 50),
      `${backend}, growth from step 500 to 5,500: ${JSON.stringify(growth)}`,
    );
  }
  await tfshard('build', 'examples/fashion_mnist', '--manual_dir', fashionMnistFolder());
  await tfshard('build', 'examples/movielens_ratings', '--manual_dir', movielensFolder());
  for (const name of process.argv.length > 2 ? process.argv.slice(2) : Object.keys(CHECKS)) {
    const {
      data: [dataset, training, heldOut],
      epochs,
      batch,
      passes,
    } = CHECKS[name];
    const common = ['--dataset', dataset, '--backend', 'native', '--num_processes', 2, '--quiet'];
    const run = join(work, `run-${name}`);
    const { seconds } = await tfshard(
      'train',
      `examples/models/${name}.ts`,
      ...common,
      '--split',
      training,
      '--model_dir',
      run,
      '--epochs',
      epochs,
      '--batch_size',
      batch,
    );
    const { metrics } = await tfshard('evaluate', run, ...common, '--split', heldOut);
    report(passes(metrics), `${name}: ${JSON.stringify(metrics)} after ${Math.round(seconds)} s`);
  }
} finally {
  rmSync(work, { recursive: true, force: true });
}
