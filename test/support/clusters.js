// Each engine as a cluster on a network of network.js, with one slot on each worker. `flags` select it.
import { randomBytes } from 'node:crypto';
import { join } from 'node:path';
import { execa } from 'execa';
import { vi } from 'vitest';
import { peerProgram } from '../../scripts/python.js';
import { findEngine } from '../../dist/runners/engines/installation.js';
import { writeFiles } from './harness.js';
import { startServer } from './servers.js';

const PATIENCE = { timeout: 240_000, interval: 1000 };

const folderOfModule = async (python, module) =>
  (await execa(python, ['-c', `import ${module}; print(${module}.__path__[0])`])).stdout;

export async function startSpark({ driverHost, folder, workers, onStop }, environment) {
  const home = await folderOfModule(peerProgram(), 'pyspark');
  const sparkClass = join(home, 'bin/spark-class');
  const envFor = (host) => ({
    SPARK_HOME: home,
    SPARK_LOCAL_IP: host,
    PYSPARK_PYTHON: peerProgram(),
    SPARK_DAEMON_MEMORY: '512m',
  });
  const masterArgs = (port) => ['org.apache.spark.deploy.master.Master', '--host', driverHost, '--port', port];
  const master = await startServer(sparkClass, masterArgs, { host: driverHost, env: envFor(driverHost), cwd: folder });
  onStop(master.stop);
  const url = `spark://${driverHost}:${master.port}`;
  for (const { host, folder: own, start } of workers) {
    const worker = ['org.apache.spark.deploy.worker.Worker', '--host', host, '--cores', '1', '--work-dir', own, url];
    start([sparkClass, ...worker], { ...environment, ...envFor(host) });
  }
  const settings = ['spark.cores.max=2', 'spark.ui.enabled=false', `spark.driver.host=${driverHost}`];
  const flagsWith = (...more) => [
    '--spark_master',
    url,
    '--spark_submit_args',
    [...settings, ...more].map((setting) => `--conf ${setting}`).join(' '),
  ];
  return { flags: flagsWith(), flagsWith, environment: envFor(driverHost) };
}

export async function startFlink({ driverHost, folder, workers, onStop }, environment) {
  const home = await folderOfModule((await findEngine('flink')).python, 'pyflink');
  const env = { ...environment, FLINK_HOME: home, FLINK_LOG_DIR: folder, FLINK_PID_DIR: folder };
  const settings = (own) =>
    Object.entries({ 'jobmanager.rpc.address': driverHost, ...own }).flatMap(([name, value]) => [
      '-D',
      `${name}=${value}`,
    ]);
  const managerArgs = (port) => [
    'start-foreground',
    ...settings({
      'jobmanager.bind-host': driverHost,
      'rest.address': driverHost,
      'rest.port': port,
      'rest.bind-address': driverHost,
      'io.tmp.dirs': folder,
      'web.tmpdir': folder,
      'heartbeat.interval': '2s',
    }),
  ];
  const manager = await startServer(join(home, 'bin/jobmanager.sh'), managerArgs, { host: driverHost, env });
  onStop(manager.stop);
  for (const { host, folder: own, start } of workers) {
    const place = settings({ 'taskmanager.host': host, 'taskmanager.bind-host': host, 'io.tmp.dirs': own });
    start([join(home, 'bin/taskmanager.sh'), 'start-foreground', ...place], env);
  }
  const address = `${driverHost}:${manager.port}`;
  const overview = async () => (await fetch(`http://${address}/overview`)).json();
  await vi.waitUntil(async () => (await overview()).taskmanagers === workers.length, PATIENCE);
  return { address, overview, flags: ['--flink_master', address], environment: {} };
}

export async function startRay({ driverHost, folder, workers, onStop }, environment) {
  const { python } = await findEngine('ray');
  // With this file and variable, Ray looks for no cloud and reports to no one. Its other probes find no route from here.
  writeFiles(folder, { 'ray_bootstrap_config.yaml': '{}' });
  const common = {
    RAY_USAGE_STATS_ENABLED: '0',
    RAY_AUTH_MODE: 'token',
    RAY_AUTH_TOKEN: randomBytes(32).toString('hex'),
  };
  const env = { ...environment, ...common, HOME: folder, RAY_health_check_period_ms: '1000' };
  const ray = (host, ...args) => [
    ...'-m ray.scripts.scripts start --block --disable-usage-stats --object-store-memory=200000000'.split(' '),
    `--node-ip-address=${host}`,
    ...args,
  ];
  const headArgs = (port) =>
    ray(
      driverHost,
      '--head',
      `--port=${port}`,
      '--num-cpus=0',
      '--include-dashboard=false',
      `--temp-dir=${folder}/ray`,
    );
  const head = await startServer(python, headArgs, { host: driverHost, env });
  onStop(head.stop);
  const address = `${driverHost}:${head.port}`;
  const awaitCpus = (count) => {
    const code = `import ray, time\nray.init('${address}')\nwhile ray.cluster_resources().get('CPU', 0) < ${count}: time.sleep(1)`;
    return vi.waitFor(() => execa(python, ['-c', code], { env, timeout: PATIENCE.timeout }), PATIENCE);
  };
  // The head listens before it can take workers, and two that start at once choose the same names in its folder.
  await awaitCpus(0);
  for (const [index, { host, start }] of workers.entries()) {
    start([python, ...ray(host, `--address=${address}`, '--num-cpus=1')], env);
    await awaitCpus(index + 1);
  }
  return { flags: ['--ray_address', address], environment: common };
}
