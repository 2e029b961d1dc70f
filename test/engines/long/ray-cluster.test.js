import { homedir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { clusterProject } from '../../support/cluster-project.js';
import { startRay } from '../../support/clusters.js';
import { ROOT } from '../../support/harness.js';
import { distance } from '../../support/models.js';
import { createNetwork } from '../../support/network.js';

test('Ray at an address gives the local bytes and weights, through a killed rank and a killed node', async () => {
  const job = clusterProject();
  const network = await createNetwork(1, job.yard, [job.project, ROOT]);
  onTestFinished(network.stop);
  const cache = process.env.TFSHARD_CACHE_DIR ?? join(homedir(), '.cache/tfshard');
  const ray = await startRay(network, { ...job.workerEnvironment, TFSHARD_CACHE_DIR: cache });

  const doctor = await job.attempt(['doctor', '--data_dir', join(job.yard, 'data')], ray);
  expect(doctor).toMatchObject({ exitCode: 0, stdout: expect.stringMatching(/2 tasks[^]*reads and writes[^]*native/) });
  // Training comes first, since it needs the node that the build loses.
  const shards = await job.build(job.yard);
  await job.build(job.project);
  const [remote, local] = [await job.train(job.yard, ray), await job.train(job.project)];
  expect([job.places(), remote.restarts]).toEqual([2, 1]);
  expect(distance(remote.weights, local.weights)).toBeLessThan(1e-5);
  expect(distance(remote.predictions, local.predictions)).toBeLessThan(1e-5);
  expect(await job.build(job.yard, ray)).toEqual(shards);
  expect(job.kills()).toEqual(['rank', 'worker']);
});
