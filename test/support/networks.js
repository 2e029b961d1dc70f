// Models made in the test's own process, for cases too many to start a worker for each.
import { Network } from '../../dist/models/network.js';

export const column = (path, shape, more = {}) => ({
  adapter: 'raw',
  path,
  isLabel: false,
  shape,
  size: shape.reduce((a, b) => a * b),
  dtype: 'float32',
  ...more,
});

export const label = (path, shape, more) => column(path, shape, { isLabel: true, ...more });

export function networkOf(tf, definition, columns, weighting) {
  return Network.create(tf, definition, { columns, images: [], config: {}, revision: 2, weighting }, undefined);
}

/** `values` has the rows of each column. */
export function batchOf({ encoding }, ...values) {
  const arrays = values.map((rows, index) =>
    (encoding.columns[index].dtype === 'int32' ? Int32Array : Float32Array).from(rows.flat(Infinity)),
  );
  return { rows: values[0].length, arrays };
}

/** The loss and the metrics of one batch, and the warnings about the model. */
export function scored(network, ...values) {
  const batch = batchOf(network, ...values);
  const report = network.tf.tidy(() => network.evaluate(network.tensorsOf(batch), false).sums).dataSync();
  const metrics = network.finish({ rows: batch.rows, sums: [...network.tally(report, batch)] });
  return { ...metrics, warnings: network.review() };
}

/** A `create` whose outputs are its inputs, through an activation. */
export function activated(activation, compiled) {
  return ({ tf, inputs }) => {
    const model = tf.sequential({ layers: [tf.layers.activation({ activation, inputShape: inputs.x.shape })] });
    if (compiled) model.compile({ optimizer: 'sgd', ...(typeof compiled === 'function' ? compiled(tf) : compiled) });
    return model;
  };
}
