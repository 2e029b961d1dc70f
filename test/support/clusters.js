// A standalone Spark cluster. Each worker has a network namespace and an empty view of the driver's folders.
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { execa } from 'execa';
import { vi } from 'vitest';
import { peerProgram } from '../../scripts/python.js';
import { startProgram, startServer } from './servers.js';

/** From the range for benchmarks of networks. The namespaces are joined only to each other. */
export const DRIVER_HOST = '198.18.0.1';

const ip = (words) => execa('ip', words.split(' '));

export async function createBridge() {
  for (const words of [
    'link add cluster type bridge',
    `address add ${DRIVER_HOST}/24 dev cluster`,
    'link set cluster up',
  ])
    await ip(words);
}

/** `hidden` are the folders that the workers cannot see. */
export async function startCluster(folder, hidden, environment) {
  const { stdout: home } = await execa(peerProgram(), ['-c', 'import pyspark; print(pyspark.__path__[0])']);
  const sparkClass = join(home, 'bin/spark-class');
  const envFor = (host) => ({
    ...environment,
    SPARK_HOME: home,
    SPARK_LOCAL_IP: host,
    PYSPARK_PYTHON: peerProgram(),
    SPARK_DAEMON_MEMORY: '512m',
  });
  const masterArgs = (port) => ['org.apache.spark.deploy.master.Master', '--host', DRIVER_HOST, '--port', port];
  const master = await startServer(sparkClass, masterArgs, {
    host: DRIVER_HOST,
    env: envFor(DRIVER_HOST),
    cwd: folder,
  });
  const url = `spark://${DRIVER_HOST}:${master.port}`;
  const stops = [master.stop];
  for (const number of [2, 3]) {
    const [host, own] = [`198.18.0.${number}`, join(folder, `worker-${number}`)];
    mkdirSync(own);
    const holder = execa('unshare', ['--net', '--mount', 'sleep', '3600'], { reject: false, cwd: own });
    const inside = (...command) => ['--target', String(holder.pid), '--net', '--mount', `--wd=${own}`, ...command];
    await vi.waitFor(() => execa('grep', ['-q', '^sleep', `/proc/${holder.pid}/comm`]));
    await ip(`link add port${number} type veth peer name uplink netns ${holder.pid}`);
    await ip(`link set port${number} master cluster up`);
    for (const words of ['link set lo up', `address add ${host}/24 dev uplink`, 'link set uplink up'])
      await execa('nsenter', inside('ip', ...words.split(' ')));
    for (const path of hidden) await execa('nsenter', inside('mount', '-t', 'tmpfs', 'none', path));
    const worker = [
      sparkClass,
      'org.apache.spark.deploy.worker.Worker',
      '--host',
      host,
      '--cores',
      '1',
      '--work-dir',
      own,
      url,
    ];
    stops.push(startProgram('nsenter', inside(...worker), { env: { ...envFor(host), TMPDIR: own } }), () =>
      holder.kill('SIGKILL'),
    );
  }
  return { url, environment: envFor(DRIVER_HOST), stop: () => Promise.all(stops.map((stop) => stop())) };
}
