// A model's inputs without a model: pictures to feed, and what the adapters make of rows.
import { openDataset } from '../../dist/bundle/index.js';
import { TensorBatch } from '../../dist/models/inputs/batch.js';
import { planColumns } from '../../dist/models/inputs/columns.js';
import { ExampleSource } from '../../dist/models/inputs/examples.js';
import { seededRandom } from '../../dist/support/random.js';

/** Waves with noise on them, so that every filter gives another result. */
export function picture(height, width, channels = 3) {
  const random = seededRandom(height, width, channels);
  const valueAt = (_, at) =>
    128 +
    90 * Math.sin(at / (width * channels * 3) + ((at % (width * channels)) / 17) * (1 + (at % channels))) +
    74 * (random() - 0.5);
  return { data: Uint8Array.from({ length: height * width * channels }, valueAt), height, width, channels };
}

/** A dataset's rows and its encoding, with the fitted shape and type of each column as given. */
export async function encoded(path, definition, fitted) {
  const dataset = await openDataset(path);
  const planned = planColumns({ labels: [], ...definition }, dataset.info, {});
  const columns = planned.columns.map((column) => ({
    ...column,
    dtype: 'float32',
    shape: [1],
    ...fitted[column.path],
  }));
  return { dataset, encoding: { ...planned, columns } };
}

/** The values of each column, for all rows, as `evaluate` would feed them. */
export async function fedValues({ dataset, encoding }) {
  const batch = new TensorBatch(encoding.columns, dataset.count());
  await new ExampleSource(dataset.shardFormat, encoding, undefined, false).read(dataset.slices(), (values) =>
    batch.add(values),
  );
  return batch.arrays.map((values) => [...values]);
}
