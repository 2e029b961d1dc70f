// Times whole commands beside their peers. Run: npm run bench -- [--rounds N] [CASE...]
import { mkdtempSync, rmSync } from 'node:fs';
import { availableParallelism, cpus, tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { parseArgs } from 'node:util';
import { peerProgram } from '../scripts/python.js';
import { fashionMnistFolder } from '../scripts/real-data.js';
import { writeDistinctTexts, writeRatings } from './inputs.js';
import { compare } from './measure.js';
import { execa } from 'execa';

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { rounds: { type: 'string', default: '3' } },
});
const rounds = Number(values.rounds);
const work = mkdtempSync(join(tmpdir(), 'tfshard-bench-'));
const output = join(work, 'output');

const tfshard = (...args) => ({
  command: [process.execPath, 'bin/tfshard.js', 'build', ...args, '--data_dir', output],
  output,
});
const onTwoCores = (...args) => tfshard(...args, '--num_processes', '2');
const tfds = (builder, manualDir) => ({
  command: [
    peerProgram('tfds'),
    'build',
    `test/interop/python/${builder}.py`,
    '--manual_dir',
    manualDir,
    '--data_dir',
    output,
  ],
  output,
});
const ratingsFolder = (rows) =>
  dirname(writeRatings(join(work, String(rows), 'ratings.dat'), rows, { delimiter: '::' }));
const ratingsCsv = (rows) => writeRatings(join(work, `ratings_${rows}.csv`), rows, { delimiter: ',', header: true });

/** Each case's first contender is the one that the others are measured against. */
const CASES = {
  startup: () =>
    compare(
      {
        'node -e 0': { command: [process.execPath, '-e', '0'] },
        'tfshard --help': { command: [process.execPath, 'bin/tfshard.js', '--help'] },
        'tfshard, 1,000 rows': tfshard('bench/ratings.ts', '--manual_dir', ratingsFolder(1000)),
        'tfshard, 1,000 rows, 2 processes': onTwoCores('bench/ratings.ts', '--manual_dir', ratingsFolder(1000)),
      },
      rounds * 5,
    ),
  ratings: (folder = ratingsFolder(1e6)) =>
    compare(
      { 'tfds build': tfds('peer_ratings', folder), tfshard: onTwoCores('bench/ratings.ts', '--manual_dir', folder) },
      rounds,
    ),
  fashion: (folder = fashionMnistFolder()) =>
    compare(
      {
        'tfds build': tfds('peer_fashion', folder),
        tfshard: onTwoCores('examples/fashion_mnist', '--manual_dir', folder),
      },
      rounds,
    ),
  scale: () =>
    compare(
      {
        '1M rows': onTwoCores('bench/ratings.ts', '--manual_dir', ratingsFolder(1e6)),
        '10M rows': onTwoCores('bench/ratings.ts', '--manual_dir', ratingsFolder(1e7)),
        '10M rows, CSV to Parquet': onTwoCores(ratingsCsv(1e7), '--file_format', 'parquet'),
      },
      rounds,
    ),
  async tensors() {
    const [dataDir, csv] = [join(work, 'tensors'), ratingsCsv(1e6)];
    await execa(process.execPath, [
      'bin/tfshard.js',
      'build',
      csv,
      '--name',
      'ratings',
      '--file_format',
      'parquet',
      '--num_shards',
      '2',
      '--data_dir',
      dataDir,
    ]);
    const ours = (...args) => ({
      command: [process.execPath, 'bin/tfshard.js', ...args, '--data_dir', dataDir],
      output,
    });
    const spark = (job) => ({
      command: [peerProgram(), 'bench/spark_jobs.py', job, join(dataDir, 'ratings/1.0.0'), output],
      output,
    });
    const jobs = {
      map: ours('map', 'bench/scale_rating.ts', '--dataset', 'ratings', '--output', join(output, 'out.parquet')),
      reduce: ours('reduce', 'bench/rating_totals.ts', '--dataset', 'ratings'),
      analyze: ours('analyze', 'ratings'),
    };
    const groups = [];
    for (const [job, contender] of Object.entries(jobs))
      groups.push(await compare({ [`PySpark, ${job}`]: spark(job), [`tfshard ${job}`]: contender }, rounds));
    return groups;
  },
  async distinct() {
    const contenders = {};
    for (const rows of [1e6, 1e7]) {
      const [name, dataDir] = [`distinct_${rows}`, join(work, 'distinct')];
      await execa(process.execPath, [
        'bin/tfshard.js',
        'build',
        writeDistinctTexts(join(work, `${name}.csv`), rows),
        '--data_dir',
        dataDir,
      ]);
      contenders[`analyze, ${rows / 1e6}M distinct texts`] = {
        command: [process.execPath, 'bin/tfshard.js', 'analyze', name, '--data_dir', dataDir],
      };
    }
    return compare(contenders, rounds);
  },
  parquet(csv = ratingsCsv(1e6)) {
    const peer = (name) => ({ command: [peerProgram(), 'bench/csv_to_parquet.py', name, csv, output], output });
    return compare(
      {
        'Hugging Face datasets': peer('datasets'),
        DuckDB: peer('duckdb'),
        'tfshard, in order': onTwoCores(csv, '--file_format', 'parquet', '--disable_shuffling'),
        'tfshard, shuffled': onTwoCores(csv, '--file_format', 'parquet'),
      },
      rounds,
    );
  },
};

console.log(
  `${availableParallelism()} cores of ${cpus()[0].model}, Node ${process.versions.node}, medians of ${rounds} rounds\n`,
);
console.log('| Case | Command | Seconds | Against the first | Peak MB in a process |\n|---|---|--:|--:|--:|');
try {
  for (const name of positionals.length > 0 ? positionals : Object.keys(CASES)) {
    if (!Object.hasOwn(CASES, name))
      throw new Error(`There is no case ${name}. Choose from ${Object.keys(CASES).join(', ')}.`);
    for (const results of [await CASES[name]()].flat().map(Object.entries))
      for (const [contender, { seconds, megabytes }] of results) {
        const ratio = seconds / results[0][1].seconds;
        const against = ratio < 1 ? `${(1 / ratio).toFixed(1)}x faster` : `${ratio.toFixed(1)}x`;
        console.log(
          `| ${name} | ${contender} | ${seconds.toFixed(2)} | ${against} | ${seconds > 1 ? Math.round(megabytes) : ''} |`,
        );
      }
  }
} finally {
  rmSync(work, { recursive: true, force: true });
}
