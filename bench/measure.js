import { readdirSync, readFileSync, rmSync } from 'node:fs';
import { execa } from 'execa';
import { OFFLINE, PYTHON_ENVIRONMENT } from '../scripts/python.js';

// Extra certificates add tens of milliseconds to every start of Node, which would flatter ratios to `node -e 0`.
const { NODE_EXTRA_CA_CERTS: _certificates, ...inherited } = process.env;

/** Medians of whole commands that take turns. Each is `{ command, output }`, and `output` is removed before every run. */
export async function compare(contenders, rounds) {
  const runs = Object.fromEntries(Object.keys(contenders).map((name) => [name, []]));
  for (let round = 0; round < rounds; round++) {
    for (const [name, contender] of Object.entries(contenders)) runs[name].push(await measure(contender));
  }
  const median = (values) => values.sort((a, b) => a - b)[values.length >> 1];
  const summarize = (list) => ({
    seconds: median(list.map(({ seconds }) => seconds)),
    epochSeconds: median(list.map(({ epochSeconds }) => epochSeconds)),
    megabytes: Math.max(...list.map(({ megabytes }) => megabytes)),
  });
  return Object.fromEntries(Object.entries(runs).map(([name, list]) => [name, summarize(list)]));
}

/** A command that `hasEpochs` prints its history, of which the first epoch is left out as warming up. */
async function measure({ command, output, env, isOffline, hasEpochs, discardsOutput, before }) {
  await before?.();
  const [program, ...args] = isOffline ? [...OFFLINE, ...command] : command;
  if (output) rmSync(output, { recursive: true, force: true });
  const started = performance.now();
  const child = execa(program, args, {
    env: { ...inherited, ...PYTHON_ENVIRONMENT, ...env },
    extendEnv: false,
    stdin: 'ignore',
    stdout: discardsOutput ? 'ignore' : 'pipe',
  });
  let megabytes = 0;
  const timer = setInterval(() => (megabytes = Math.max(megabytes, peakMegabytes(child.pid))), 100);
  const { stdout } = await child.finally(() => clearInterval(timer));
  const ends = hasEpochs ? JSON.parse(stdout.split('\n').at(-1)).history.map(({ seconds }) => seconds) : undefined;
  return {
    seconds: (performance.now() - started) / 1000,
    megabytes,
    epochSeconds: ends && (ends.at(-1) - ends[0]) / (ends.length - 1),
  };
}

/** The highest resident size that any one process of a tree has reached, as Linux records it. */
function peakMegabytes(pid) {
  try {
    const own = Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1]) / 1000;
    const children = readdirSync(`/proc/${pid}/task`)
      .slice(0, 1)
      .flatMap((task) => readFileSync(`/proc/${pid}/task/${task}/children`, 'utf8').split(' ').filter(Boolean));
    return Math.max(own, ...children.map(peakMegabytes));
  } catch {
    return 0;
  }
}
