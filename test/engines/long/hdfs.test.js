import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { peerProgram } from '../../../scripts/python.js';
import { readAll, statusOf, writeAll } from '../../../dist/storage/files.js';
import { linesOf, succeeded } from '../../support/engine-jobs.js';
import { builderModule, cli, folderWith, range } from '../../support/harness.js';
import { distance, regression } from '../../support/models.js';
import { startFaultyProxy, startServer } from '../../support/servers.js';
import { hdfsContract, namesIn } from '../../support/storage/contract.js';
import { startHdfsPair, startSecureHdfs } from '../../support/storage/hadoop.js';
import { killAtEveryStep, killedAt } from '../../support/storage/kills.js';

describe('two NameNodes and a DataNode', { timeout: 600_000 }, () => {
  let hadoop, folder;
  beforeAll(async () => {
    folder = process.env.HADOOP_CONF_DIR = mkdtempSync(join(tmpdir(), 'tfshard-test-'));
    hadoop = await startHdfsPair(folder);
  });
  afterAll(async () => {
    await hadoop?.stop();
    rmSync(folder, { recursive: true, force: true });
  });

  hdfsContract(() => 'hdfs:///tests');

  test('a large folder is listed by pages, and not in one call', async () => {
    const proxy = await startFaultyProxy(9870);
    onTestFinished(proxy.stop);
    const calls = [];
    proxy.faultFor = ({ url }) => void calls.push(/op=(\w+)/.exec(url)[1]);
    expect(await namesIn(`webhdfs://127.0.0.1:${proxy.port}/tests/pages`)).toHaveLength(205);
    expect(calls).toEqual(range(3).map(() => 'LISTSTATUS_BATCH'));
  });

  test('Hadoop’s own client sees the same names and bytes', async () => {
    const name = 'a b+c%20d;é';
    await writeAll(`hdfs:///peer/${name}`, 'text');
    const { stdout } = await hadoop.run('-Dfile.encoding=UTF-8', 'org.apache.hadoop.fs.FsShell', '-ls', '-C', '/peer');
    expect(stdout.split('\n')).toContain(`/peer/${name}`);
  });

  test('a NameNode is found without a configuration, and each mistake is explained', async () => {
    const project = folderWith({ 'rows.csv': 'n\n1\n' });
    const run = (dataDir, env) =>
      cli(project, ['build', 'rows.csv', '--data_dir', dataDir], { HADOOP_CONF_DIR: project, ...env });
    await succeeded(run('hdfs://localhost:8020/plain'));
    expect((await run('webhdfs://localhost:8020/plain')).stderr).toContain('a NameNode’s RPC port');
    expect((await run('webhdfs://localhost:9869/plain')).stderr).toMatch(/standby[^]*Name every NameNode/);
    expect((await run('hdfs://localhost/plain', { HADOOP_USER_NAME: 'guest' })).stderr).toMatch(
      /Permission denied: user=guest[^]*HADOOP_USER_NAME/,
    );
  });

  test('a kill at any step of a commit loses nothing', async () => {
    const proxy = await startFaultyProxy(9870);
    onTestFinished(proxy.stop);
    await killAtEveryStep(proxy, `webhdfs://127.0.0.1:${proxy.port}/kills`);
  });

  test('Spark builds from HDFS into it, through a kill in the commit, and train and predict use the result', async () => {
    const rows = range(2000).map((id) => [id, Math.sin(id), Math.cos(id)].join());
    for (const part of [0, 1])
      await writeAll(
        `hdfs:///input/${part}.csv`,
        `id,a,b\n${rows.slice(part * 1000, part * 1000 + 1000).join('\n')}\n`,
      );
    const project = folderWith({
      'old.csv': 'id\n1\n',
      'b.ts': builderModule(
        `features: { id: feature.int64(), x: feature.tensor({ dtype: 'float32', shape: [2] }), y: feature.float32() },
         splits: () => ({ train: source.csv('hdfs:///input').map(({ id, a, b }) => ({ id, x: [+a, +b], y: 2 * a })) })`,
      ),
    });
    const proxy = await startFaultyProxy(9870);
    onTestFinished(proxy.stop);
    const onSpark = ['--runner', 'spark', '--num_processes', '2'];
    const building = ['build', 'b.ts', '--num_shards', '2', '--overwrite'];
    await succeeded(cli(project, ['build', 'old.csv', '--name', 'things', '--data_dir', 'hdfs:///spark/data']));
    const isSecondRename = ({ url }) => /staged\?op=RENAME/.test(url);
    const env = { TFSHARD_WEBHDFS_URL: `http://127.0.0.1:${proxy.port}` };
    const start = () => cli(project, [...building, '--data_dir', 'hdfs:///spark/data', ...onSpark], env);
    expect(await killedAt(proxy, isSecondRename, start)).toBe(true);
    expect(await statusOf('hdfs:///spark/data/things/1.0.0')).toBeUndefined();
    expect((await cli(project, ['cat', 'things', '--data_dir', 'hdfs:///spark/data'])).stdout).toBe('{"id":1}');

    const [module, results] = [regression(), []];
    for (const [root, runner] of [
      ['hdfs://pair/spark', onSpark],
      [project, ['--num_processes', '2']],
    ]) {
      const run = async (...args) =>
        (await succeeded(cli(project, [...args, '--data_dir', `${root}/data`, ...runner]))).stdout;
      await run(...building);
      await run('train', module, '--dataset', 'things', '--model_dir', `${root}/run`, '--max_steps', '10');
      await run('predict', `${root}/run`, '--dataset', 'things', '--output', `${root}/out.jsonl`);
      results.push({
        shards: JSON.parse(await readAll(`${root}/data/things/1.0.0/tfshard.json`)).shards,
        predictions: linesOf(String(await readAll(`${root}/out.jsonl`)).trim()).map(({ prediction }) => prediction),
      });
    }
    expect([results[0].shards, results[0].predictions.length]).toEqual([results[1].shards, 2000]);
    expect(distance(results[0].predictions, results[1].predictions)).toBeLessThan(1e-5);
    expect([await namesIn('hdfs:///spark'), await namesIn('hdfs:///spark/data/things')]).toEqual([
      ['data', 'out.jsonl', 'run'],
      ['1.0.0'],
    ]);
  });

  test('remote Beam workers with no Hadoop configuration fetch tfshard from HDFS and build into it', async () => {
    const project = folderWith({ 'rows.csv': 'n\n1\n' });
    const service = await startServer(
      peerProgram(),
      (port) => ['-m', 'apache_beam.runners.portability.local_job_service_main', '--port', port],
      { env: { HADOOP_CONF_DIR: project, TMPDIR: folderWith() } },
    );
    onTestFinished(service.stop);
    const options = `runner=PortableRunner,job_endpoint=localhost:${service.port},environment_type=beam:env:embedded_python:v1`;
    const run = (...args) => succeeded(cli(project, [...args, '--data_dir', 'hdfs:///beam']));
    await run('build', 'rows.csv', `--beam_pipeline_options=${options}`);
    expect([(await run('cat', 'rows')).stdout, await namesIn('hdfs:///beam')]).toEqual(['{"n":1}', ['rows']]);
  });

  test('a write waits for the standby to take over from a killed NameNode', async () => {
    await writeAll('hdfs:///failover/before', 'one');
    await hadoop.kill('nn2');
    await Promise.all([writeAll('hdfs:///failover/during', 'two'), hadoop.activate('nn1')]);
    expect(String(await readAll('hdfs:///failover/before')) + (await readAll('hdfs:///failover/during'))).toBe(
      'onetwo',
    );
  });
});

test('a cluster with Kerberos and HTTPS takes a delegation token in each form', async () => {
  const [folder, project] = [folderWith(), folderWith({ 'rows.csv': 'n\n1\n' })];
  const { stop, certificate, token, tokenFiles } = await startSecureHdfs(folder);
  onTestFinished(stop);
  const run = (dataDir, env) =>
    cli(project, ['build', 'rows.csv', '--overwrite', '--data_dir', dataDir], {
      HADOOP_CONF_DIR: folder,
      NODE_EXTRA_CA_CERTS: certificate,
      ...env,
    });
  expect((await run('hdfs:///data')).stderr).toContain('asks for Kerberos, which tfshard does not speak');
  expect((await run('hdfs:///data', { NODE_EXTRA_CA_CERTS: '' })).stderr).toContain('NODE_EXTRA_CA_CERTS');
  await succeeded(run('swebhdfs://localhost:9971/data', { HADOOP_TOKEN: token }));
  for (const file of tokenFiles) await succeeded(run('hdfs:///data', { HADOOP_TOKEN_FILE_LOCATION: file }));
  const cutOff = token.slice(0, 40);
  const { stderr } = await run('hdfs:///data', { HADOOP_TOKEN: cutOff });
  expect([stderr.includes(cutOff), stderr]).toEqual([
    false,
    expect.stringContaining('The delegation token was refused'),
  ]);
});
