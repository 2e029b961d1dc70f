import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { peerProgram } from '../../scripts/python.js';
import { CLOSURE_BUILDER, linesOf, succeeded } from '../support/engine-jobs.js';
import { cases } from '../support/form.js';
import { builderModule, cli, folderWith, hashesOf, isAlive } from '../support/harness.js';
import { distance, modelModule, regression, sequential, weightsIn } from '../support/models.js';
import { python } from '../support/peers.js';
import { startServer } from '../support/servers.js';

async function buildWith(flags, format) {
  const folder = folderWith({ 'b.ts': CLOSURE_BUILDER });
  await succeeded(cli(folder, ['build', 'b.ts', '--num_shards', '3', '--file_format', format, ...flags]));
  return hashesOf(join(folder, 'data'));
}

test.each(['spark', 'ray', 'beam', 'flink'])('%s writes the bytes that the local runner does', async (runner) => {
  for (const format of cases(['tfrecord'], ['parquet']))
    expect(await buildWith(['--runner', runner], format)).toEqual(await buildWith(['--runner', 'local'], format));
});

test.each(cases(['beam'], ['spark', 'ray']))('%s converts to the bytes that a build writes', async (runner) => {
  const folder = folderWith({ 'b.ts': CLOSURE_BUILDER });
  await succeeded(cli(folder, ['build', 'b.ts', '--num_shards', '3', '--file_format', 'parquet']));
  await succeeded(cli(folder, ['convert', 'things', '--file_format', 'array_record', '--runner', runner]));
  expect(hashesOf(join(folder, 'data'))).toEqual(await buildWith(['--runner', 'local'], 'array_record'));
});

test('Beam builds in several processes, and through the portable job service', async () => {
  const service = await startServer(peerProgram(), (port) => [
    '-m',
    'apache_beam.runners.portability.local_job_service_main',
    '--port',
    port,
  ]);
  onTestFinished(service.stop);
  const expected = await buildWith([], 'tfrecord');
  for (const options of [
    'direct_num_workers=2,direct_running_mode=multi_processing',
    `runner=PortableRunner,job_endpoint=localhost:${service.port},environment_type=LOOPBACK`,
  ]) {
    expect(await buildWith([`--beam_pipeline_options=${options}`], 'tfrecord')).toEqual(expected);
  }
});

test('Dataflow takes the job graph in a dry run, and train is sent to Spark or Ray', async () => {
  const folder = folderWith({ 'b.ts': CLOSURE_BUILDER });
  const options =
    'runner=DataflowRunner,dry_run=true,no_auth,project=project,region=us-central1,temp_location=gs://bucket/t,staging_location=gs://bucket/s,sdk_location=container,sdk_container_image=worker';
  expect((await cli(folder, ['build', 'b.ts', `--beam_pipeline_options=${options}`])).stderr).toContain(
    'Beam accepted the job graph',
  );
  const refused = await cli(folder, [
    'train',
    regression(),
    '--dataset',
    'things',
    '--model_dir',
    'run',
    '--runner',
    'beam',
  ]);
  expect(refused).toMatchObject({ exitCode: 2, stderr: expect.stringContaining('--runner spark or --runner ray') });
});

test('Ray trains and predicts as local workers do', async () => {
  const folder = folderWith({ 'b.ts': CLOSURE_BUILDER });
  const run = (...args) => succeeded(cli(folder, args));
  await run('build', 'b.ts');
  const [module, predictions] = [regression(), {}];
  for (const runner of ['ray', 'multiprocess']) {
    const common = ['--dataset', 'things', '--runner', runner, '--num_processes', '2', '--backend', 'native'];
    await run('train', module, '--model_dir', runner, '--max_steps', '20', ...common);
    predictions[runner] = linesOf((await run('predict', runner, ...common)).stdout).map(({ prediction }) => prediction);
  }
  expect(distance(await weightsIn(join(folder, 'ray')), await weightsIn(join(folder, 'multiprocess')))).toBeLessThan(
    1e-5,
  );
  expect(distance(predictions.ray, predictions.multiprocess)).toBeLessThan(1e-5);
});

test(`a DataFrame that PySpark saved builds and trains, and PySpark reads our Parquet`, async () => {
  const folder = folderWith({ 'b.ts': CLOSURE_BUILDER });
  const run = (...args) => succeeded(cli(folder, args));
  await run('build', 'b.ts', '--file_format', 'parquet');
  const read = await python('spark_frames', join(folder, 'frame'), join(folder, 'data/things/1.0.0'));
  expect(read).toEqual(linesOf((await run('cat', 'things')).stdout));
  await run('build', 'frame');
  const module =
    modelModule(`inputs: { all: input.raw() }, labels: ['y'], ${sequential('l.dense({ units: 1 })', { optimizer: 'adam(0.1)' })},
    prepare: ({ list, dense, sparse, y }) => ({ y, all: [...list, ...dense, ...sparse.values] })`);
  const { metrics } = JSON.parse(
    (await run('train', module, '--dataset', 'frame', '--model_dir', 'run', '--epochs', '40', '--json')).stdout,
  );
  expect(metrics.loss).toBeLessThan(0.01);
});

test.each(cases(['beam'], ['spark', 'ray', 'flink']))(
  `on %s, a task's error is our message, and an interrupt or a long silence leaves no worker`,
  async (runner) => {
    const rows = `source.from([0, 1]).map((n) => { if (process.env.SPIN) for (writeFileSync('pid', String(process.pid)); ; ); return { n: 'many' }; })`;
    const folder = folderWith({
      'b.ts': builderModule(
        `features: { n: feature.int64() }, splits: () => ({ train: ${rows} })`,
        `import { writeFileSync } from 'node:fs';`,
      ),
    });
    const build = (env) => cli(folder, ['build', 'b.ts', '--runner', runner, '--num_processes', '1', '--quiet'], env);
    expect((await build()).stderr).toBe(
      'error: split "train", key 0: feature "n" must be an integer (int64), not "many"',
    );
    const spinning = build({ SPIN: '1' });
    const pid = await vi.waitUntil(
      () => existsSync(join(folder, 'pid')) && Number(readFileSync(join(folder, 'pid'), 'utf8')),
      { timeout: 120_000 },
    );
    spinning.kill('SIGINT');
    expect((await spinning).exitCode).toBe(130);
    await vi.waitUntil(() => !isAlive(pid), { timeout: 20_000 });
    const silent = await build({ SPIN: '1', TFSHARD_MAX_SILENCE_SECONDS: '4' });
    expect(silent.stderr).toContain('a worker made no progress for 4 seconds');
    await vi.waitUntil(() => !isAlive(Number(readFileSync(join(folder, 'pid'), 'utf8'))), { timeout: 20_000 });
  },
);

test.each(cases([], ['0.0.0.0']))('the driver listens on a spark.driver.bindAddress of %s', async () => {
  const listening = `execFileSync('ss', ['-Hltnp'], { encoding: 'utf8' }).split('\\n').filter((line) => line.includes('"node"'))`;
  const folder = folderWith({
    'b.ts': builderModule(
      `features: { line: feature.text() }, splits: () => ({ train: source.from([0]).map(() => ({ line: ${listening}.join() })) })`,
      `import { execFileSync } from 'node:child_process';`,
    ),
  });
  const flags = ['--spark_submit_args', '--conf spark.driver.bindAddress=0.0.0.0', '--num_processes', '1'];
  await succeeded(cli(folder, ['build', 'b.ts', ...flags]));
  expect((await cli(folder, ['cat', 'things'])).stdout).toMatch(/ 0\.0\.0\.0:\d+ /);
});

test('doctor reports what the workers of an engine have', async () => {
  const { stdout } = await succeeded(
    cli(folderWith(), ['doctor', '--runner', 'beam', '--num_processes', '1', '--json']),
  );
  expect(JSON.parse(stdout)).toEqual({
    node: process.versions.node,
    runner: 'beam',
    ok: true,
    workers: [{ host: expect.any(String), node: process.versions.node, backend: 'native', tasks: 1 }],
  });
});

test('a missing engine is named before any work', async () => {
  const folder = folderWith({ 'b.ts': CLOSURE_BUILDER });
  const { stderr } = await cli(folder, ['build', 'b.ts', '--runner', 'ray'], { TFSHARD_CACHE_DIR: folder });
  expect([stderr, existsSync(join(folder, 'data'))]).toEqual([expect.stringContaining('tfshard setup ray'), false]);
});
