// The long training checks, on real data and the native backend. They take about a quarter of an hour on two cores.
// Arguments choose among them: node scripts/check-training.js resnet18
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
const FINE_TUNING = { data: ['fashion_mnist', 'train[:2000]', 'test[:2000]'], epochs: 2, batch: 32, workers: 1 };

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

async function checkGrowth() {
  for (const backend of ['native', 'wasm']) {
    const growth = await measureGrowth(mkdtempSync(join(work, 'growth-')), backend, 500, 5500);
    report(
      Object.values(growth).every(({ tensors, megabytes }) => tensors === 0 && megabytes < 50),
      `${backend}, growth from step 500 to 5,500: ${JSON.stringify(growth)}`,
    );
  }
}

/** Returns the metrics on held-out rows, and a line that gives them. */
async function trainExample(name, { data: [dataset, training, heldOut], epochs, batch, workers = 2, config = {} }) {
  const common = ['--dataset', dataset, '--backend', 'native', '--num_processes', workers, '--quiet'];
  const run = mkdtempSync(join(work, 'run-'));
  const settings = ['--epochs', epochs, '--batch_size', batch, '--config', JSON.stringify(config)];
  const module = `examples/models/${name}.ts`;
  const { seconds } = await tfshard('train', module, ...common, '--split', training, '--model_dir', run, ...settings);
  const { metrics } = await tfshard('evaluate', run, ...common, '--split', heldOut);
  return { metrics, text: `${JSON.stringify(metrics)} after ${Math.round(seconds)} s` };
}

async function checkExample(name) {
  const { metrics, text } = await trainExample(name, CHECKS[name]);
  report(CHECKS[name].passes(metrics), `${name}: ${text}`);
}

async function checkFineTuning() {
  const tuned = await trainExample('resnet18', { ...FINE_TUNING, config: { size: 96 } });
  const fresh = await trainExample('resnet18', { ...FINE_TUNING, config: { size: 96, pretrained: false } });
  report(
    tuned.metrics.accuracy >= Math.max(0.8, fresh.metrics.accuracy + 0.03),
    `resnet18: pretrained ${tuned.text}; from random weights ${fresh.text}`,
  );
}

const OTHER_CHECKS = { growth: checkGrowth, resnet18: checkFineTuning };

try {
  await tfshard('setup', 'native');
  await tfshard('build', 'examples/fashion_mnist', '--manual_dir', fashionMnistFolder());
  await tfshard('build', 'examples/movielens_ratings', '--manual_dir', movielensFolder());
  for (const name of process.argv.length > 2 ? process.argv.slice(2) : Object.keys({ ...OTHER_CHECKS, ...CHECKS }))
    await (OTHER_CHECKS[name] ?? checkExample)(name);
} finally {
  rmSync(work, { recursive: true, force: true });
}
