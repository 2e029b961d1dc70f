// What every runner must do. Each test shares one runner with the rest, since an engine takes seconds to start.
import { afterAll, beforeAll, expect, test } from 'vitest';
import { withRunner } from '../../dist/runners/choose.js';
import { isAlive, range } from './harness.js';

export const task = (action, value) => ({
  module: new URL('./tasks.js', import.meta.url).href,
  args: { action, value },
});

export function runnerContract(options, { hasGangs = true } = {}) {
  let runner, release, ended;
  beforeAll(
    () =>
      new Promise((resolve, reject) => {
        const hold = (opened) =>
          new Promise((done) => {
            [runner, release] = [opened, done];
            resolve();
          });
        ended = withRunner(options, hold).catch(reject);
      }),
  );
  afterAll(() => (release(), ended));
  const using = (work) => work(runner);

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

  test('a large value that the tasks share reaches each of them', async () => {
    const common = range(2000);
    const results = await runner.runTasks(range(4).map((own) => task('sum', { own, common })));
    expect(results).toEqual(range(4).map((own) => [own, 1_999_000]));
  });

  test('an error arrives with its hint and cause, and the runner lives on', () =>
    using(async (runner) => {
      await expect(runner.runTasks([task('double', 1), task('throw')])).rejects.toMatchObject({
        message: 'it broke',
        hint: 'Mend it.',
        cause: { name: 'RangeError', message: 'deep down' },
      });
      expect(await runner.runTasks([task('double', 4)])).toEqual([8]);
    }));

  if (!hasGangs)
    return test('a gang is refused', () =>
      expect(runner.runGang([task('gather', 1)])).rejects.toMatchObject({ hint: expect.stringMatching(/spark.*ray/) }));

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
}
