import { expect, test } from 'vitest';
import { backendContract } from '../../support/backend-contract.js';
import { cli, folderWith } from '../../support/harness.js';
import { briefTrainingArgs, modelModule, points, trained } from '../../support/models.js';

backendContract('wasm');

test('a kernel that is missing is named, with the backend that has it', async () => {
  const module =
    modelModule(`inputs: ['x'], labels: [], optimizer: ({ tf }) => tf.train.sgd(1), loss: ({ prediction }) => prediction,
    create: ({ tf }, w = tf.variable(tf.ones([2]))) => ({ predict: ({ x }) => tf.mul(tf.real(tf.spectral.rfft(x)), w) })`);
  await expect(trained(module, { dataset: await points(4), backend: 'wasm' })).rejects.toMatchObject({
    message: expect.stringMatching(/trial step: the wasm backend has no kernel for \w+/),
    hint: expect.stringContaining('setup native'),
  });
});

test('without the native binding, train says once what it falls back to, and doctor says how to mend it', async () => {
  const folder = folderWith();
  const bare = { TFSHARD_CACHE_DIR: folder, TFSHARD_IGNORE_TFJS_NODE: '1' };
  const args = [...(await briefTrainingArgs('run')), '--num_processes', '2'];
  const { stdout, stderr } = await cli(folder, args, bare);
  expect(JSON.parse(stdout).backend).toBe('wasm');
  expect(stderr.match(/tfshard setup native/g)).toHaveLength(1);
  expect(await cli(folder, [...args, '--backend', 'native'], bare)).toMatchObject({
    exitCode: 1,
    stderr: expect.stringContaining('setup native'),
  });
  expect((await cli(folder, ['doctor'], bare)).stdout).toMatch(
    /missing +native backend[^]*setup native[^]*Training uses: wasm/,
  );
  expect((await cli(folder, ['setup', 'native'], { ...bare, CXX: 'no-such-compiler' })).stderr).toMatch(
    /needs (a C\+\+ compiler|Linux)/,
  );
});
