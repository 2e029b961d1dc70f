import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test, vi } from 'vitest';
import { withRunner } from '../../../dist/runners/choose.js';
import { builderModule, cli, folderWith, isAlive, range } from '../../support/harness.js';
import { runnerContract, task } from '../../support/runner-contract.js';

const soon = (check) => vi.waitFor(check, { timeout: 20_000 });

describe.each([{ runner: 'local' }, { runner: 'multiprocess', numProcesses: 3 }, {}])(
  'the contract, for %j',
  (options) => runnerContract(options),
);

test.each([
  [task('exit', 7), /exited with code 7/],
  [task('exit', 0), /exited with code 0/],
  [task('kill'), /killed by SIGKILL/],
])('a dead worker is reported while another is stuck', (dying, message) =>
  withRunner({ numProcesses: 2 }, (runner) =>
    expect(runner.runTasks([task('spin', join(folderWith(), 'pid')), dying])).rejects.toThrow(message),
  ),
);

test.each(['SIGKILL', 'SIGTERM', 'SIGINT'])('no worker outlives a command that gets %s', async (signal) => {
  const spin = `source.from([0, 1]).map((n) => { writeFileSync('pid' + n, String(process.pid)); for (;;); })`;
  const folder = folderWith({
    'b.ts': builderModule(
      `features: { n: feature.int64() }, splits: () => ({ train: ${spin} })`,
      `import { writeFileSync } from 'node:fs';`,
    ),
  });
  const command = cli(folder, ['build', 'b.ts', '--num_processes', '2'], { TMPDIR: folder });
  const readPids = () => range(2).map((n) => Number(readFileSync(join(folder, `pid${n}`), 'utf8')));
  await soon(() => expect(readPids()).not.toContain(0));
  command.kill(signal);
  expect((await command).exitCode).toBe({ SIGTERM: 143, SIGINT: 130 }[signal]);
  await soon(() => expect(readPids().filter(isAlive)).toEqual([]));
  expect(existsSync(join(folder, 'data/things/1.0.0'))).toBe(false);
});
