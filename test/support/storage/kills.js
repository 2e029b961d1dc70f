// Real kills of a command, timed by the requests that pass through a proxy of `startFaultyProxy`.
import { expect } from 'vitest';
import { filesUnder } from '../../../dist/storage/folders.js';
import { built, cli, folderWith, rowsOf } from '../harness.js';

/** Kills the command as the first such request arrives, which is not passed on, and says whether there was one. */
export async function killedAt(proxy, isFatal, start) {
  let isKilled = false;
  proxy.faultFor = (request) => {
    if (!isKilled && !isFatal(request)) return undefined;
    isKilled = true;
    running.kill('SIGKILL');
    return 'denied';
  };
  const running = start();
  const { exitCode, stderr } = await running;
  proxy.faultFor = () => undefined;
  if (!isKilled) expect(exitCode, stderr).toBe(0);
  return isKilled;
}

/** Replaces a version again and again, with a kill at each change that its commit makes. */
export async function killAtEveryStep(proxy, dataDir) {
  const folder = folderWith({ 'old.csv': 'n\n1\n2\n', 'new.csv': 'n\n3\n4\n' });
  const options = { dataDir, name: 'rows', numShards: 2, overwrite: true };
  const flags = ['--data_dir', dataDir, '--name', 'rows', '--num_shards', '2', '--overwrite'];
  const seen = [];
  for (let [step, isKilled] = [0, true]; isKilled; step++) {
    const { path } = await built(`${folder}/old.csv`, options);
    expect(await filesUnder(`${dataDir}/rows`)).toHaveLength(5);
    let changes;
    const isFatal = ({ method, url }) => {
      if (/^(GET|HEAD)$/.test(method)) return false;
      if (decodeURIComponent(url).includes('/pending')) changes ??= 0;
      return changes !== undefined && changes++ === step;
    };
    isKilled = await killedAt(proxy, isFatal, () => cli(folder, ['build', 'new.csv', ...flags]));
    seen.push(
      (await rowsOf(path))
        .map(({ n }) => n)
        .sort()
        .join(''),
    );
  }
  expect(seen.join(' ')).toMatch(/^(12 )+(34 ){3,}34$/);
}
