import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { clusterProject } from '../../support/cluster-project.js';
import { startSpark } from '../../support/clusters.js';
import { ROOT } from '../../support/harness.js';
import { distance } from '../../support/models.js';
import { createNetwork } from '../../support/network.js';
import { STORES } from '../../support/servers.js';

test('a Spark cluster that sees none of our files builds, trains and predicts through S3, and losing an executor or a rank changes nothing', async () => {
  const job = clusterProject();
  const network = await createNetwork(0, job.yard, [job.project, ROOT]);
  onTestFinished(network.stop);
  const store = await STORES.s3.start(network.driverHost);
  onTestFinished(store.stop);
  Object.assign(process.env, STORES.s3.environment(`http://${network.driverHost}:${store.port}`));
  const spark = await startSpark(network, job.workerEnvironment);

  expect(await job.build('s3://tests', spark)).toEqual(await job.build(job.project));
  // Managed clusters allocate dynamically.
  const dynamic = { ...spark, flags: spark.flagsWith('spark.dynamicAllocation.enabled=true') };
  const [remote, local] = [await job.train('s3://tests', dynamic), await job.train(job.project)];
  expect([job.kills(), job.places(), remote.restarts]).toEqual([['rank', 'worker'], 2, 1]);
  expect(distance(remote.weights, local.weights)).toBeLessThan(1e-5);
  expect(distance(remote.predictions, local.predictions)).toBeLessThan(1e-5);
  const inExecutors = network.workers.flatMap(({ folder }) =>
    readdirSync(folder)
      .filter((name) => name.startsWith('app-'))
      .flatMap((name) => readdirSync(join(folder, name), { recursive: true })),
  );
  expect(
    inExecutors.filter((name) => /\.packed$|node_modules$/.test(name)).map((name) => name.endsWith('.packed')),
  ).toSatisfy((found) => found.length > 0 && found.every(Boolean));

  const unseen = await job.attempt(['build', 'b.ts', '--data_dir', 'private'], spark);
  expect([unseen.stderr, existsSync(join(job.project, 'private/things'))]).toEqual([
    expect.stringMatching(/the worker on .* cannot see private/),
    false,
  ]);
  const doctor = await job.attempt(['doctor', '--data_dir', 'private', '--json'], spark);
  expect([doctor.exitCode, JSON.parse(doctor.stdout).workers[0]]).toMatchObject([
    1,
    { node: process.versions.node, backend: 'native', storageProblem: expect.stringContaining('marker') },
  ]);
});
