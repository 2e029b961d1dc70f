// Computers for a test's cluster. Each has a network namespace, and an empty view of the driver's folders.
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { execa } from 'execa';
import { vi } from 'vitest';
import { startProgram } from './servers.js';

const ip = (words) => execa('ip', words.split(' '));

/** Tests that run side by side each take a `subnet`. The addresses are from the range for benchmarks, and lead nowhere else. */
export async function createNetwork(subnet, folder, hidden) {
  const [bridge, driverHost] = [`cluster${subnet}`, `198.18.${subnet}.1`];
  for (const words of [
    `link add ${bridge} type bridge`,
    `address add ${driverHost}/24 dev ${bridge}`,
    `link set ${bridge} up`,
  ])
    await ip(words);
  const stops = [];

  async function addComputer(number) {
    const [host, own, port] = [
      `198.18.${subnet}.${number}`,
      join(folder, `worker-${number}`),
      `port${subnet}-${number}`,
    ];
    mkdirSync(own);
    const holder = execa('unshare', ['--net', '--mount', 'sleep', '3600'], { reject: false, cwd: own });
    stops.push(() => holder.kill('SIGKILL'));
    const inside = (...command) => ['--target', String(holder.pid), '--net', '--mount', `--wd=${own}`, ...command];
    await vi.waitFor(() => execa('grep', ['-q', '^sleep', `/proc/${holder.pid}/comm`]), { timeout: 10_000 });
    await ip(`link add ${port} type veth peer name uplink netns ${holder.pid}`);
    await ip(`link set ${port} master ${bridge} up`);
    for (const words of ['link set lo up', `address add ${host}/24 dev uplink`, 'link set uplink up'])
      await execa('nsenter', inside('ip', ...words.split(' ')));
    for (const path of hidden) await execa('nsenter', inside('mount', '-t', 'tmpfs', 'none', path));
    const log = { file: join(own, 'output.log'), append: true };
    const start = (command, env) =>
      stops.push(
        startProgram('nsenter', inside(...command), { env: { ...env, TMPDIR: own }, stdio: ['ignore', log, log] }),
      );
    return { host, folder: own, start };
  }

  return {
    driverHost,
    folder,
    workers: [await addComputer(2), await addComputer(3)],
    onStop: (stop) => stops.push(stop),
    // A test may have killed some of them already.
    stop: () => Promise.allSettled(stops.map(async (stop) => stop())),
  };
}
