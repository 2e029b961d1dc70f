// The inputs and commands that the cases share.
import { existsSync, mkdtempSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { execa } from 'execa';
import { peerProgram } from '../scripts/python.js';
import { writeRatings } from './inputs.js';

export const work = mkdtempSync(join(tmpdir(), 'tfshard-bench-'));
export const output = join(work, 'output');

export const tfshard = (...args) => ({ command: [process.execPath, 'bin/tfshard.js', ...args.map(String)], output });
export const build = (...args) => tfshard('build', ...args, '--data_dir', output);
export const buildOnTwo = (...args) => build(...args, '--num_processes', 2);
export const python = (...args) => ({ command: [peerProgram(), ...args], output });
export const tfds = (builder, manualDir, ...flags) => ({
  command: [peerProgram('tfds'), 'build', builder, '--manual_dir', manualDir, '--data_dir', output, ...flags],
  output,
});

const once = (path, write) => (existsSync(path) ? path : write(path));
export const ratingsFolder = (rows) =>
  dirname(once(join(work, String(rows), 'ratings.dat'), (path) => writeRatings(path, rows, { delimiter: '::' })));
export const ratingsCsv = (rows) =>
  once(join(work, `ratings_${rows}.csv`), (path) => writeRatings(path, rows, { delimiter: ',', header: true }));

/** Builds a dataset that a case reads, and returns its folder. */
export async function prepared(...args) {
  const [program, ...rest] = tfshard('build', ...args, '--data_dir', join(work, 'data'), '--json').command;
  return JSON.parse((await execa(program, rest)).stdout).datasets[0].path;
}
