import { existsSync, mkdirSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { linesOf, succeeded } from '../../support/engine-jobs.js';
import { builderModule, cli, folderWith, range, ROOT } from '../../support/harness.js';
import { distance, sequential, TWO_LAYERS } from '../../support/models.js';
import { STORES } from '../../support/servers.js';
import { createBridge, DRIVER_HOST, startCluster } from '../../support/clusters.js';
import { readCheckpoint } from '../../../dist/models/store/checkpoint.js';
import { readAll } from '../../../dist/storage/files.js';

/** Kills a process the first time that any worker gets here, and notes where the workers are. */
const SABOTAGE = `import { appendFileSync, existsSync, readFileSync, readlinkSync, writeFileSync } from 'node:fs';
  const parentOf = (pid) => Number(readFileSync('/proc/' + pid + '/stat', 'utf8').split(') ')[1].split(' ')[1]);
  export function executor(pid = process.pid) {
    return readFileSync('/proc/' + pid + '/comm', 'utf8') === 'java\\n' ? pid : executor(parentOf(pid));
  }
  export function killOnce(name, findVictim) {
    const { MARKS } = process.env;
    if (!MARKS) return;
    appendFileSync(MARKS + '/places', readlinkSync('/proc/self/ns/net') + '\\n');
    try { writeFileSync(MARKS + '/' + name, '', { flag: 'wx' }); } catch { return; }
    process.kill(findVictim(), 'SIGKILL');
    for (;;);
  }`;

const FILES = {
  'sabotage.js': SABOTAGE,
  'node_modules/doubler/package.json': '{"name":"doubler","type":"module","main":"main.js"}',
  'node_modules/doubler/main.js': 'export const double = (value) => 2 * value;',
  'rows.csv': `id\n${range(20_000).join('\n')}\n`,
  'offset.txt': '0.5',
  'b.ts': builderModule(
    `features: { id: feature.int64(), x: feature.tensor({ dtype: 'float32', shape: [2] }), y: feature.float32() },
     async splits({ download }) {
       const offset = Number(readFileSync(await download(new URL('offset.txt', import.meta.url)), 'utf8'));
       return { train: source.csv(new URL('rows.csv', import.meta.url)).map(({ id }) => {
         if (id === '15000') killOnce('executor', executor);
         return { id, x: [Math.sin(id), Math.cos(id)], y: double(Math.sin(id)) + offset };
       }) };
     }`,
    `import { readFileSync } from 'node:fs'; import { double } from 'doubler'; import { executor, killOnce } from './sabotage';`,
  ),
  'model.js': `import { defineModel } from 'tfshard'; import { killOnce } from './sabotage';
    export default defineModel({ inputs: ['x'], labels: ['y'], ${sequential(TWO_LAYERS)},
      learningRate: ({ step }) => (step === 12 && killOnce('rank', () => process.pid), 0.05) });`,
};

test('a Spark cluster that sees none of our files builds, trains and predicts through S3, and losing an executor or a rank changes nothing', async () => {
  const [project, yard] = [folderWith(FILES), folderWith()];
  const marks = join(yard, 'marks');
  mkdirSync(marks);
  mkdirSync(join(project, 'tmp'));
  await createBridge();
  const store = await STORES.s3.start(DRIVER_HOST);
  onTestFinished(store.stop);
  Object.assign(process.env, STORES.s3.environment(`http://${DRIVER_HOST}:${store.port}`));
  const cluster = await startCluster(yard, [project, ROOT], { MARKS: marks });
  onTestFinished(cluster.stop);

  const { MARKS: _marks, ...driver } = { ...cluster.environment, TMPDIR: join(project, 'tmp') };
  const onSpark = [
    '--spark_master',
    cluster.url,
    '--spark_submit_args',
    `--conf spark.cores.max=2 --conf spark.ui.enabled=false --conf spark.driver.host=${DRIVER_HOST}`,
  ];
  const results = [];
  for (const [root, runner] of [
    ['s3://tests', onSpark],
    [project, []],
  ]) {
    const run = async (...args) =>
      (await succeeded(cli(project, [...args, '--data_dir', `${root}/data`, ...runner], driver))).stdout;
    const tensorFlags = ['--dataset', 'things', '--backend', 'native', '--num_processes', '2'];
    await run('build', 'b.ts', '--num_shards', '2');
    const { restarts } = JSON.parse(
      await run(
        'train',
        'model.js',
        '--model_dir',
        `${root}/run`,
        '--max_steps',
        '20',
        '--checkpoint_steps',
        '5',
        '--json',
        ...tensorFlags,
      ),
    );
    const predictions = linesOf(await run('predict', `${root}/run`, '--split', 'train[:500]', ...tensorFlags)).map(
      ({ prediction }) => prediction,
    );
    const weights = (await readCheckpoint(`${root}/run/final.bin`)).tensors.flatMap(({ values }) => [...values]);
    const { shards } = JSON.parse(await readAll(`${root}/data/things/1.0.0/tfshard.json`));
    results.push({ restarts, predictions, weights, shards });
  }
  const [remote, local] = results;
  expect([readdirSync(marks), remote.restarts]).toEqual([['executor', 'places', 'rank'], 1]);
  expect(new Set(readFileSync(join(marks, 'places'), 'utf8').trim().split('\n')).size).toBe(2);
  expect(remote.shards).toEqual(local.shards);
  expect(distance(remote.weights, local.weights)).toBeLessThan(1e-5);
  expect(distance(remote.predictions, local.predictions)).toBeLessThan(1e-5);

  const unseen = await cli(project, ['build', 'b.ts', '--data_dir', 'private', ...onSpark], driver);
  expect([unseen.stderr, existsSync(join(project, 'private/things'))]).toEqual([
    expect.stringMatching(/the worker on .* cannot see private/),
    false,
  ]);
});
