import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { clusterProject } from '../../support/cluster-project.js';
import { startFlink } from '../../support/clusters.js';
import { createNetwork } from '../../support/network.js';
import { runnerContract } from '../../support/runner-contract.js';

const folder = mkdtempSync(join(tmpdir(), 'tfshard-test-'));
const job = clusterProject(folder);
const options = { dataDir: join(job.yard, 'data') };
let network, flink;

beforeAll(async () => {
  // The contract's tasks are files of this repository, so only the project is hidden.
  network = await createNetwork(2, job.yard, [job.project]);
  flink = await startFlink(network, job.workerEnvironment);
  options.flinkMaster = flink.address;
});
afterAll(() => network.stop().then(() => rmSync(folder, { recursive: true })));

describe('the contract, for a standalone Flink', () => runnerContract(options, { hasGangs: false }));

test('a JobManager that is not there, and a Python that the task managers lack, are named', async () => {
  const build = async (...flags) =>
    (await job.attempt(['build', 'b.ts', '--data_dir', options.dataDir, '--flink_master', ...flags])).stderr;
  expect(await build(`${network.driverHost}:1`)).toMatch(/no JobManager answers at .*check --flink_master/);
  expect(await build(flink.address, '--flink_options', 'python.executable=/no/python')).toContain(
    'the task managers have no Python with apache-flink',
  );
});

test('it gives the local bytes, though a task manager is killed', async () => {
  expect(await job.build(job.yard, flink)).toEqual(await job.build(job.project));
  expect([job.kills(), (await flink.overview()).taskmanagers]).toEqual([['worker'], 1]);
});
