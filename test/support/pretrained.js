import { loadPretrained } from '../../dist/models/pretrained/load.js';

/** A functional model of these layers in turn. A function among them maps the values itself. */
export function chain(tf, shape, ...steps) {
  const input = tf.input({ shape });
  const outputs = steps.reduce((x, step) => (step instanceof tf.layers.Layer ? step.apply(x) : step(x)), input);
  return tf.model({ inputs: input, outputs });
}

export function loadInto(tf, model, path, options = {}) {
  const variables = model.weights.map((weight) => weight.read());
  return loadPretrained({ tf, topLayers: model.layers, variables }, path, options);
}

/** The bytes of a safetensors file of float32. `change` may alter the header. */
export function safetensorsOf(tensors, change = (header) => header) {
  const [header, values] = [{}, []];
  for (const [name, [shape, ...own]] of Object.entries(tensors))
    header[name] = { dtype: 'F32', shape, data_offsets: [4 * values.length, 4 * values.push(...own)] };
  const text = Buffer.from(JSON.stringify(change(header)));
  const length = Buffer.from(BigUint64Array.of(BigInt(text.length)).buffer);
  return Buffer.concat([length, text, Buffer.from(Float32Array.from(values).buffer)]);
}
