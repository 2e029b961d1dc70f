// Times whole commands beside their peers. Run: npm run bench -- [--rounds N] [CASE...]
import { rmSync } from 'node:fs';
import { availableParallelism, cpus } from 'node:os';
import { parseArgs } from 'node:util';
import { BUILD_CASES } from './build-cases.js';
import { CONTAINER_CASES } from './container-cases.js';
import { work } from './context.js';
import { EMBEDDING_CASES } from './embedding-cases.js';
import { compare } from './measure.js';
import { ONNX_CASES } from './onnx-cases.js';
import { PHOTO_CASES } from './photo-cases.js';
import { TENSOR_CASES } from './tensor-cases.js';
import { WORKLOAD_CASES } from './workload-cases.js';

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { rounds: { type: 'string', default: '3' } },
});
const CASES = {
  ...WORKLOAD_CASES,
  ...BUILD_CASES,
  ...CONTAINER_CASES,
  ...TENSOR_CASES,
  ...PHOTO_CASES,
  ...EMBEDDING_CASES,
  ...ONNX_CASES,
};

const against = (value, first) =>
  value < first ? `${(first / value).toFixed(2)}x faster` : `${(value / first).toFixed(2)}x`;

/** The first contender is the one that the others are measured against. */
async function report(name, contenders, repeats = 1) {
  const results = Object.entries(await compare(contenders, Number(values.rounds) * repeats));
  const [[, first]] = results;
  for (const [contender, { seconds, epochSeconds, megabytes }] of results) {
    const timed = (value, peer) =>
      value === undefined ? '' : `${value.toFixed(2)}${value === peer ? '' : ` (${against(value, peer)})`}`;
    console.log(
      `| ${name} | ${contender} | ${timed(seconds, first.seconds)} | ${timed(epochSeconds, first.epochSeconds)} | ${seconds > 1 ? Math.round(megabytes) : ''} |`,
    );
  }
}

console.log(
  `${availableParallelism()} cores of ${cpus()[0].model}, Node ${process.versions.node}, medians of ${values.rounds} rounds\n`,
);
console.log('| Case | Command | Seconds | Seconds an epoch | Peak MB in a process |\n|---|---|--:|--:|--:|');
try {
  for (const name of positionals.length > 0 ? positionals : Object.keys(CASES)) {
    if (!Object.hasOwn(CASES, name))
      throw new Error(`There is no case ${name}. Choose from ${Object.keys(CASES).join(', ')}.`);
    await CASES[name]((contenders, repeats) => report(name, contenders, repeats));
  }
} finally {
  rmSync(work, { recursive: true, force: true });
}
