// Kills commands at seeded random points, and checks what they leave. Run: npm run test:faults -- [--kills N] [--seed N]
import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import {
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { execa } from 'execa';
import { writeRatings } from '../bench/inputs.js';
import { seededRandom } from '../dist/support/random.js';

const { values } = parseArgs({
  options: { kills: { type: 'string', default: '200' }, seed: { type: 'string', default: '1' } },
});
const random = seededRandom('faults', values.seed);
const pick = (items) => items[Math.floor(random() * items.length)];
const work = mkdtempSync(join(tmpdir(), 'tfshard-faults-'));
const [stage, temporary] = ['stage', 'tmp'].map((name) => join(work, name));

function start(words) {
  const args = [resolve('bin/tfshard.js'), ...words.split(' '), '--quiet', '--num_processes', '2'];
  return execa(process.execPath, args, {
    cwd: work,
    reject: false,
    detached: true,
    env: { TFDS_DATA_DIR: 'data', TMPDIR: temporary },
  });
}

async function finish(words) {
  const { exitCode, stderr } = await start(words);
  assert.equal(exitCode, 0, `${words}\n${stderr}`);
}

/** The live processes in a command's process group. */
function groupOf(leader) {
  return readdirSync('/proc')
    .filter((name) => {
      try {
        const [state, , group] = readFileSync(`/proc/${name}/stat`, 'utf8').split(') ').at(-1).split(' ');
        return /^\d+$/.test(name) && state !== 'Z' && Number(group) === leader;
      } catch {
        return false;
      }
    })
    .map(Number);
}

function digestOf(path) {
  if (!existsSync(path)) return 'absent';
  const content = statSync(path).isFile()
    ? readFileSync(path)
    : readdirSync(path)
        .map((name) => name + digestOf(join(path, name)))
        .join();
  return createHash('sha256').update(content).digest('hex');
}

const INPUT = '--dataset ratings --backend wasm';
/** `before` makes the older result that a command replaces. */
const COMMANDS = {
  build: {
    before: 'build few.csv --name out --data_dir stage',
    words: 'build many.csv --name out --data_dir stage --overwrite --num_shards 3',
    result: 'out/1.0.0',
  },
  map: {
    before: `map map.js ${INPUT} --split train[:9] --output stage/out.parquet`,
    words: `map map.js ${INPUT} --output stage/out.parquet`,
    result: 'out.parquet',
  },
  predict: {
    before: `predict run ${INPUT} --split train[:9] --output stage/out.jsonl`,
    words: `predict run ${INPUT} --output stage/out.jsonl`,
    result: 'out.jsonl',
  },
  train: {
    words: `train model.js ${INPUT} --split train[:4000] --model_dir stage --epochs 3 --batch_size 100 --checkpoint_steps 7`,
    result: 'final.bin',
  },
};

function reset(name) {
  rmSync(stage, { recursive: true, force: true });
  if (COMMANDS[name].before) cpSync(join(work, `before-${name}`), stage, { recursive: true });
}

async function prepare() {
  mkdirSync(temporary);
  for (const [name, rows] of Object.entries({ few: 10, many: 250_000, ratings: 80_000 }))
    writeRatings(join(work, `${name}.csv`), rows, { delimiter: ',', header: true });
  cpSync('bench/scale_rating.ts', join(work, 'map.js'));
  writeFileSync(
    join(work, 'model.js'),
    `import { defineModel, input } from 'tfshard';
    export default defineModel({ inputs: { timestamp: input.normalize() }, labels: ['rating'], create({ tf }) {
      const model = tf.sequential({ layers: [tf.layers.dense({ inputShape: [1], units: 8 }), tf.layers.dropout({ rate: 0.1 }), tf.layers.dense({ units: 1 })] });
      model.compile({ optimizer: 'adam', loss: 'meanSquaredError' });
      return model;
    } });`,
  );
  await finish('build ratings.csv');
  await finish(`train model.js ${INPUT} --model_dir run --max_steps 5`);
  for (const [name, command] of Object.entries(COMMANDS)) {
    rmSync(stage, { recursive: true, force: true });
    if (command.before)
      await finish(command.before).then(() => cpSync(stage, join(work, `before-${name}`), { recursive: true }));
    command.old = digestOf(join(stage, command.result));
    const started = performance.now();
    await finish(command.words);
    Object.assign(command, {
      milliseconds: performance.now() - started,
      clean: digestOf(join(stage, command.result)),
      names: readdirSync(stage),
      kills: 0,
    });
  }
}

/** Returns whether the signal came before the command's end. */
async function killOnce({ words, result, milliseconds, old, clean }) {
  const running = start(words);
  const [delay, signal, place] = [
    random() * milliseconds,
    pick(['SIGKILL', 'SIGKILL', 'SIGKILL', 'SIGTERM', 'SIGINT']),
    random(),
  ];
  const hasEnded = await Promise.race([running.then(() => true), sleep(delay, false)]);
  const members = hasEnded ? [] : groupOf(running.pid);
  const victim = signal === 'SIGKILL' ? members[Math.floor(place * members.length)] : running.pid;
  let wasSent = members.length > 0;
  try {
    if (wasSent) process.kill(victim, signal);
  } catch {
    wasSent = false;
  }
  const { exitCode } = await running;
  const what = `${words}, after ${signal} to the ${victim === running.pid ? 'parent' : 'worker'} at ${Math.round(delay)} ms`;
  for (let waited = 0; groupOf(running.pid).length > 0; waited += await sleep(20, 20))
    assert.ok(waited < 10_000, `a process is left by ${what}`);
  // Between the two renames of a commit, the old version waits beside its place.
  const found =
    [result, `${result}.incomplete/pending`]
      .map((path) => digestOf(join(stage, path)))
      .find((digest) => digest !== 'absent') ?? 'absent';
  assert.ok((exitCode === 0 ? [clean] : [old, clean]).includes(found), `a wrong result is left by ${what}`);
  return wasSent;
}

try {
  await prepare();
  const commands = Object.entries(COMMANDS);
  for (let round = 0, kills = 0; kills < Number(values.kills); round++) {
    const [name, command] = commands[round % commands.length];
    reset(name);
    // Later kills of a round hit a run that is resuming.
    for (let left = pick([1, 2, 3, 4]); left > 0 && (await killOnce(command)); left--)
      [kills, command.kills] = [kills + 1, command.kills + 1];
    await finish(command.words);
    assert.equal(
      digestOf(join(stage, command.result)),
      command.clean,
      `the rerun of ${name} in round ${round} differs from a clean run`,
    );
    assert.deepEqual(
      [readdirSync(stage), readdirSync(temporary)],
      [command.names, []],
      `files are left by ${name} in round ${round}`,
    );
  }
  console.log(
    `No loss and no difference after these kills: ${commands.map(([name, { kills }]) => `${name} ${kills}`).join(', ')}`,
  );
} finally {
  rmSync(work, { recursive: true, force: true });
}
