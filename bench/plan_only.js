// The driver's work for a very large build: it plans, serializes and accounts for every task, but none is run.
// Run: node plan_only.js MANUAL_DIR DATA_DIR, with TFSHARD_PART_BYTES set to give 100,000 parts.
import { settleOptions } from '../dist/builders/options.js';
import { resolveTargets } from '../dist/builders/targets.js';
import { VariantBuild } from '../dist/builders/variant-build.js';
import { withWorkspace } from '../dist/writing/workspace.js';
import { ModuleCompiler } from '../dist/runners/modules/compile-module.js';

const [manualDir, dataDir] = process.argv.slice(2);
const run = (path, count) => ({ path, start: 0, bytes: count * 130, blocks: 1024, count, samples: [] });

const RESULTS = {
  'sources/csv/input.js#csv#survey': ({ specs }) =>
    specs.map(({ layout, label, start, end }) => ({
      layout,
      label,
      start,
      end,
      rows: 10,
      lineCount: 10,
      emptyRows: 0,
      content: { repeats: { count: 0, line: 0 }, totals: [] },
    })),
  'builders/encode-task.js': ({ spillPath }) => ({
    splits: [
      {
        name: 'train',
        rows: 1e6,
        bytes: 1e8,
        textKeys: 0,
        runs: [run(`${spillPath}-00000000`, 1e6)],
        keyRuns: [],
        batchFiles: [],
      },
    ],
    rejected: 0,
    notes: [],
  }),
  'writing/sort/merge-task.js': ({ path, range }) => run(path, range.end),
  'writing/write-task.js': () => ({ fileBytes: 1e10, sha256: '0'.repeat(64), groups: [] }),
};

const counts = {};
const runner = {
  parallelism: 1000,
  async runTasks(tasks, { onResult } = {}) {
    const results = [];
    for (const [index, { module, args }] of tasks.entries()) {
      counts[module] = (counts[module] ?? 0) + 1;
      results.push(JSON.parse(JSON.stringify(RESULTS[module](JSON.parse(JSON.stringify(args))))));
      onResult?.(results[index], index);
      await new Promise(setImmediate);
    }
    return results;
  },
};

const settings = settleOptions({ manualDir, dataDir, numShards: 1024 });
const [variant] = await resolveTargets(['bench/ratings.ts'], settings, new ModuleCompiler());
await withWorkspace(`${dataDir}/1.0.0`, {}, (workspace) =>
  new VariantBuild(variant, settings).stage(runner, workspace),
);
if (counts['builders/encode-task.js'] < 100_000 || counts['writing/write-task.js'] !== 1024)
  throw new Error(`The plan was smaller than meant: ${JSON.stringify(counts)}`);
