import { join } from 'node:path';
import { execa } from 'execa';
import { expect, test } from 'vitest';
import { condaProgram } from '../../../scripts/conda.js';
import { ROOT } from '../../support/harness.js';
import { task } from '../../support/runner-contract.js';

test(`a task runs behind Python 3.9, as on older managed clusters`, async () => {
  const job = { id: 'a', node: process.execPath, flags: [], archives: [], environment: {}, home: ROOT, cwd: ROOT };
  const code = 'import driver, json, sys; print(driver.make_work(json.loads(sys.argv[1]), False)(open, sys.argv[2]))';
  const args = [
    { ...job, entry: 'dist/bundle/engine-worker.js' },
    { task: task('double', 21), common: [] },
  ].map((value) => JSON.stringify(value));
  const python = condaProgram('python=3.9', 'python');
  const { stdout } = await execa(python, ['-B', '-c', code, ...args], { cwd: join(ROOT, 'dist/python') });
  expect(JSON.parse(stdout).result).toBe(42);
});
