import { join } from 'node:path';
import { peerProgram } from '../scripts/python.js';
import { fashionMnistFolder } from '../scripts/real-data.js';
import { build, buildOnTwo, output, python, ratingsCsv, ratingsFolder, tfds, tfshard, work } from './context.js';
import { writeImages, writeLargeRecord, writeWideTable } from './inputs.js';
import { rmSync } from 'node:fs';
import { execa } from 'execa';

const ratings = (rows) => ['bench/ratings.ts', '--manual_dir', ratingsFolder(rows)];

export const BUILD_CASES = {
  startup: (compare) =>
    compare(
      {
        'node -e 0': { command: [process.execPath, '-e', '0'] },
        '--help': tfshard('--help'),
        '1,000 rows': build(...ratings(1000)),
        '1,000 rows, 2 processes': buildOnTwo(...ratings(1000)),
      },
      5,
    ),
  ratings: (compare) =>
    compare({
      'tfds build': tfds('test/interop/python/peer_ratings.py', ratingsFolder(1e6)),
      tfshard: buildOnTwo(...ratings(1e6)),
    }),
  array_record: (compare, flags = ['--file_format', 'array_record']) =>
    compare({
      'tfds build': tfds('test/interop/python/peer_ratings.py', ratingsFolder(1e6), ...flags),
      tfshard: buildOnTwo(...ratings(1e6), ...flags),
    }),
  fashion: (compare, folder = fashionMnistFolder()) =>
    compare({
      'tfds build': tfds('test/interop/python/peer_fashion.py', folder),
      tfshard: buildOnTwo('examples/fashion_mnist', '--manual_dir', folder),
    }),
  scale: (compare) =>
    compare({
      '1M rows': buildOnTwo(...ratings(1e6)),
      '10M rows': buildOnTwo(...ratings(1e7)),
      '10M rows, CSV to Parquet': buildOnTwo(ratingsCsv(1e7), '--file_format', 'parquet'),
    }),
  parquet: (compare, csv = ratingsCsv(1e6)) =>
    compare({
      'Hugging Face datasets': python('bench/table_jobs.py', 'datasets_to_parquet', csv, output),
      DuckDB: python('bench/table_jobs.py', 'duckdb_to_parquet', csv, output),
      'tfshard, in order': buildOnTwo(csv, '--file_format', 'parquet', '--disable_shuffling'),
      'tfshard, shuffled': buildOnTwo(csv, '--file_format', 'parquet'),
    }),
  async extremes(compare) {
    for (const [noun, size, write] of [
      ['columns', 10_000, writeWideTable],
      ['images', 100_000, writeImages],
      ['MB in a record', 100, writeLargeRecord],
    ]) {
      await compare(
        Object.fromEntries(
          [size / 10, size].map((count) => [
            `${count.toLocaleString('en')} ${noun}`,
            buildOnTwo(write(join(work, `${write.name}_${count}`), count)),
          ]),
        ),
      );
    }
  },
  async resume(compare) {
    const clean = buildOnTwo(...ratings(1e7));
    const [program, ...args] = clean.command;
    let cleanMs;
    const killAtFourFifths = async () => {
      const started = performance.now();
      if (cleanMs === undefined)
        cleanMs = await execa(program, [...args, '--overwrite']).then(() => performance.now() - started);
      rmSync(output, { recursive: true, force: true });
      await execa(program, args, { timeout: Math.round(0.8 * cleanMs), killSignal: 'SIGKILL', reject: false });
    };
    await compare({
      '10M rows': clean,
      'the same, after a kill at 80%': { command: clean.command, before: killAtFourFifths },
    });
  },
  engines(compare) {
    const on = (runner) => [
      runner,
      { ...buildOnTwo(...ratings(1e6), '--runner', runner), env: { PYTHON: peerProgram() }, isOffline: true },
    ];
    return compare(Object.fromEntries(['multiprocess', 'beam', 'ray', 'spark'].map(on)));
  },
  beam(compare) {
    const options =
      '--beam_pipeline_options=runner=apache_beam.runners.portability.fn_api_runner.FnApiRunner,direct_num_workers=2,direct_running_mode=multi_processing';
    const contenders = {
      'TFDS Beam builder': tfds('bench/beam_ratings.py', ratingsFolder(1e6), options),
      tfshard: { ...build(...ratings(1e6), options), env: { PYTHON: peerProgram() } },
    };
    return compare(
      Object.fromEntries(
        Object.entries(contenders).map(([name, contender]) => [name, { ...contender, isOffline: true }]),
      ),
    );
  },
  planning: (compare) =>
    compare({
      'the driver alone, 100,000 parts into 1,024 shards': {
        command: [process.execPath, 'bench/plan_only.js', ratingsFolder(1e6), output],
        output,
        env: { TFSHARD_PART_BYTES: '230' },
      },
    }),
};
