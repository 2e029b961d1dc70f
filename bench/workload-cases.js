// Tables and photos of the kinds that people shard, beside the tools that they would otherwise use.
import { existsSync, readdirSync, rmSync, statSync } from 'node:fs';
import { join, parse } from 'node:path';
import { execa } from 'execa';
import { peerProgram } from '../scripts/python.js';
import { build, output, prepared, python, tfshard, work } from './context.js';

const IN_ORDER = ['--file_format', 'parquet', '--disable_shuffling'];
const tableJob = (...args) => python('bench/table_jobs.py', ...args);
const run = ({ command: [program, ...args] }) => execa(program, args);

/** Made afresh with BENCH_SEED, unless the folder BENCH_WORKLOADS has a file of this name. */
export async function workload(file) {
  const given = process.env.BENCH_WORKLOADS && join(process.env.BENCH_WORKLOADS, file);
  if (given && existsSync(given)) return given;
  const path = join(work, file);
  if (!existsSync(path))
    await run(python('bench/write_workloads.py', parse(file).name, path, process.env.BENCH_SEED ?? '1'));
  return path;
}

/** DuckDB's Parquet file and our dataset of a table. */
async function converted(source) {
  const folder = join(work, `duckdb_${parse(source).name}`);
  if (!existsSync(folder)) await run(tableJob('duckdb_to_parquet', source, folder));
  return [join(folder, 'out.parquet'), await prepared(source, ...IN_ORDER)];
}

const tableCase = (file) => async (compare) => {
  const source = await workload(file);
  await compare({
    DuckDB: tableJob('duckdb_to_parquet', source, output),
    'Hugging Face datasets': tableJob('datasets_to_parquet', source, output),
    'tfshard, Parquet in order': build(source, ...IN_ORDER),
    'tfshard, shuffled TFRecord': build(source),
  });
  const [theirs, ours] = await converted(source);
  await run(tableJob('check_equal', theirs, ours));
  const bytes = readdirSync(ours).reduce((total, name) => total + statSync(join(ours, name)).size, 0);
  console.error(`${file}: the rows equal DuckDB's, in ${(bytes / statSync(theirs).size).toFixed(2)} times its bytes`);
  rmSync(ours, { recursive: true });
};

const readingCase = (job, command) => async (compare) => {
  const source = await workload('clicks.csv');
  const [[theirs, parquet], tfrecord] = [await converted(source), await prepared(source, '--name', 'shuffled')];
  await compare({
    DuckDB: tableJob(job, theirs),
    'tfshard, Parquet': { ...tfshard(command, parquet), discardsOutput: true },
    'tfshard, TFRecord': { ...tfshard(command, tfrecord), discardsOutput: true },
  });
};

export const WORKLOAD_CASES = {
  clicks: tableCase('clicks.csv'),
  floats: tableCase('floats.csv'),
  corpus: tableCase('corpus.jsonl'),
  vectors: tableCase('vectors.parquet'),

  async group(compare) {
    const source = await workload('group.parquet');
    await compare({ 'Parquet in order': build(source, ...IN_ORDER), 'shuffled TFRecord': build(source) });
    rmSync(join(work, 'group.parquet'), { force: true });
  },

  cat: readingCase('duckdb_print', 'cat'),
  analyze: readingCase('duckdb_summarize', 'analyze'),

  async photos(compare) {
    const folder = await workload('photos');
    const litdata = peerProgram('python', 'bench/litdata-requirements.txt');
    await compare({
      'Hugging Face datasets': python('bench/photo_jobs.py', 'datasets', folder, output),
      LitData: { command: [litdata, 'bench/photo_jobs.py', 'litdata', folder, output], output, isOffline: true },
      tfshard: build(folder),
      'tfshard, `--check_images structure`': build(folder, '--check_images', 'structure'),
    });
  },

  async resize(compare) {
    const folder = await workload('photos');
    await compare({
      'Pillow, 2 processes': python('bench/photo_jobs.py', 'pillow', folder, output),
      tfshard: build(folder, '--image_size', '224x224', '--image_format', 'jpeg'),
    });
  },
};
