import { join } from 'node:path';
import { execa } from 'execa';
import { expect, test } from 'vitest';
import { folderWith, ROOT } from '../../support/harness.js';
import { task } from '../../support/runner-contract.js';

test('a worker that cannot reach the driver ends itself after a long silence', async () => {
  const tasks = [task('double', 2), task('spin', join(folderWith(), 'pid'))];
  const { stdout, signal } = await execa(
    process.execPath,
    [join(ROOT, 'dist/bundle/engine-worker.js'), `${process.pid}`],
    {
      input: tasks.map((one) => `${JSON.stringify({ task: one, common: [] })}\n`).join(''),
      env: { TFSHARD_MAX_SILENCE_SECONDS: '2' },
      reject: false,
    },
  );
  expect([signal, stdout]).toEqual(['SIGKILL', expect.stringMatching(/"result":4[^]*made no progress for 2 seconds/)]);
});
