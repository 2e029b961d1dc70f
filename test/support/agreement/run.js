// Trains cases of the matrix with train and predict, and in Keras.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { feature, predict } from '../../../dist/bundle/index.js';
import { folderWith, range, rowsOf } from '../harness.js';
import { datasetOf, modelModule, trained } from '../models.js';
import { python } from '../peers.js';
import { INPUT_SHAPES, LABEL_SHAPES, OPTIMIZERS } from './cases.js';
import { noise } from './model.js';

const ROWS = 8;
const STEPS = 3;
/** The two workers' shares have different amounts of padding, which comes first, last or between. */
const PADDING = [[4], [], [0], [3, 4], [2, 3, 4], [0, 1, 4], [1, 2, 3, 4], [1, 3]];

const filled = (shape, valueAt, at = 0) =>
  shape.length === 0
    ? valueAt(at)
    : range(shape[0]).map((index) => filled(shape.slice(1), valueAt, at * shape[0] + index));
const below = (count) => (value) => Math.min(count - 1, Math.floor(((value + 1) / 2) * count));
const CONVERSIONS = {
  ids: (value) => 1 + below(6)(value),
  id: below(3),
  tags: below(3),
  flags: below(2),
  sign: Math.sign,
  positive: (value) => Math.fround(30 + 20 * value),
};
const WHOLE = ['ids', 'id', 'tags'];

const DATA = Object.fromEntries(
  Object.entries({ ...INPUT_SHAPES, ...LABEL_SHAPES }).map(([kind, shape], stream) => {
    const rows = filled([ROWS, ...shape], (at) => (CONVERSIONS[kind] ?? Math.fround)(noise(100 + stream, at)));
    const pad = (zero) =>
      rows.map((row, index) => row.map((step, time) => (PADDING[index].includes(time) ? zero : step)));
    const shares = () => rows.map((_, index) => [0.125, 0.25, 0.625].map((_share, at, all) => all[(at + index) % 3]));
    return [kind, { ids: () => pad(0), padded: () => pad([0, 0, 0]), shares }[kind]?.() ?? rows];
  }),
);

/** For each group of cases, each case's predictions before and after training in Keras, and its first loss. */
export function inKeras(groups) {
  const path = join(folderWith(), 'job.json');
  const own = groups.map(({ cases, optimizer }) => ({ cases, optimizer: OPTIMIZERS[optimizer].slice(1) }));
  writeFileSync(path, JSON.stringify({ data: DATA, steps: STEPS, groups: own }));
  return python('keras_agreement', path);
}

/** Each case's predictions after training, and the sum of their first losses. */
export async function inTfshard({ cases, optimizer }, options) {
  const inputs = [...new Set(cases.map(({ input }) => input))];
  const labels = cases.map((_, index) => `case${index}`);
  const columns = [...inputs.map((kind) => [kind, kind]), ...cases.map(({ label }, index) => [labels[index], label])];
  const byColumn = (valueOf) => Object.fromEntries(columns.map(([name, kind]) => [name, valueOf(kind)]));
  const dataset = await datasetOf(
    range(ROWS).map((row) => byColumn((kind) => DATA[kind][row])),
    byColumn((kind) =>
      feature.tensor({
        dtype: WHOLE.includes(kind) ? 'int32' : 'float32',
        shape: INPUT_SHAPES[kind] ?? LABEL_SHAPES[kind],
      }),
    ),
  );
  const shapes = Object.fromEntries(inputs.map((kind) => [kind, INPUT_SHAPES[kind]]));
  const args = JSON.stringify([cases, shapes, [optimizer, OPTIMIZERS[optimizer][0]]]);
  const module = modelModule(
    `inputs: ${JSON.stringify(inputs)}, labels: ${JSON.stringify(labels)}, create: ({ tf }) => buildModel(tf, ...${args})`,
    `import { buildModel } from ${JSON.stringify(join(import.meta.dirname, 'model.js'))};`,
  );
  const run = await trained(module, { dataset, batchSize: ROWS, epochs: STEPS, disableShuffling: true, ...options });
  const { backend, eager } = options;
  const { output } = await predict(run.modelDir, {
    dataset,
    dataDir: folderWith(),
    output: 'out',
    batchSize: ROWS,
    backend,
    eager,
  });
  const rows = await rowsOf(output);
  const predictions = labels.map((label) => rows.flatMap((row) => [row[label] ?? row.prediction].flat(Infinity)));
  return { predictions, loss: run.history[0].metrics.loss, warnings: run.warnings, modelDir: run.modelDir };
}
