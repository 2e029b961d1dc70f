import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test, vi } from 'vitest';
import { withRunner } from '../../dist/runners/choose.js';
import { builderModule, cli, folderWith, isAlive, range } from '../support/harness.js';

const task = (action, value) => ({
  module: new URL('../support/tasks.js', import.meta.url).href,
  args: { action, value },
});
const soon = (check) => vi.waitFor(check, { timeout: 20_000 });

describe.each([{ runner: 'local' }, { runner: 'multiprocess', numProcesses: 3 }, {}])(
  'the contract, for %j',
  (options) => {
    const using = (work) => withRunner(options, work);

    test('results come in order, with messages, call after call', () =>
      using(async (runner) => {
        const messages = [];
        const results = await runner.runTasks(
          range(9).map((n) => task('double', n)),
          { isLarge: true, onMessage: (text, index) => (messages[index] = text) },
        );
        expect(results).toEqual(range(9).map((n) => n * 2));
        expect(messages).toEqual(range(9).map((n) => `saw ${n}`));
        expect(await runner.runTasks([])).toEqual([]);
      }));

    test('an error arrives with its hint and cause, and the runner lives on', () =>
      using(async (runner) => {
        await expect(runner.runTasks([task('double', 1), task('throw')])).rejects.toMatchObject({
          message: 'it broke',
          hint: 'Mend it.',
          cause: { name: 'RangeError', message: 'deep down' },
        });
        expect(await runner.runTasks([task('double', 4)])).toEqual([8]);
      }));

    test('a gang has a process a member, its environment, and allGather', () =>
      using(async (runner) => {
        const results = await runner.runGang(
          ['a', 'b', 'c'].map((value) => task('gather', value)),
          { environment: { FLAVOUR: 'mint' } },
        );
        expect(results).toMatchObject(range(3).map((rank) => ({ rank, all: ['a', 'b', 'c'], flavour: 'mint' })));
        expect(new Set([process.pid, ...results.map(({ pid }) => pid)]).size).toBe(4);
        expect(results.filter(({ pid }) => isAlive(pid))).toEqual([]);
      }));

    test.each([
      ['throw', /it broke/],
      ['kill', /killed by SIGKILL/],
      ['double', /finished while others wait/],
    ])('a gang ends when one member does %s', (action, message) =>
      using((runner) => expect(runner.runGang([task('gather', 1), task(action, 1)])).rejects.toThrow(message)),
    );
  },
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
