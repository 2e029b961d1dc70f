// Builds the cases of the matrix in tfjs, side by side in one model. It runs inside a model's module.

/** A number from -1 to 1 that keras_agreement.py computes too. */
export function noise(stream, index) {
  const mixed = (stream * 7919 + index * 104729 + 13) % 65521;
  return ((mixed * mixed * 31 + mixed) % 65521) / 32760 - 1;
}

function startingValues(tf, { name, shape }, stream, zeroBiases) {
  const size = tf.util.sizeFromShape(shape);
  const isTable = name.includes('embeddings') || shape.length === 1;
  const scale = isTable ? 0.8 : Math.sqrt((1.5 * shape.at(-1)) / size);
  const valueAt = (_, index) =>
    name.includes('variance') ? 1 + noise(stream, index) / 2 : scale * noise(stream, index);
  return zeroBiases && name.includes('bias')
    ? tf.zeros(shape)
    : tf.tensor(Array.from({ length: size }, valueAt), shape);
}

function buildCase(tf, { layers: steps, zeroBiases }, input, name) {
  const layers = [];
  const made = (value) => {
    if (Array.isArray(value)) return value.map(made);
    if (!value?.make) return value;
    const [space, kind] = value.make.split('.');
    return tf[space][kind](Object.fromEntries(Object.entries(value.options).map(([key, own]) => [key, made(own)])));
  };
  const layerOf = (step) => layers[layers.push(made(step)) - 1];
  const apply = (x, step) => {
    if (step.branches) return step.branches.map((branch) => branch.reduce(apply, x));
    if (step.takesState) return layerOf(step).apply(x[0], { initialState: x.slice(1) });
    if (step.twice) return ((layer) => layer.apply(layer.apply(x)))(layerOf(step.twice));
    if (!step.nested) return layerOf(step).apply(x);
    const inputs = tf.input({ shape: x.shape.slice(1) });
    const model = tf.model({ inputs, outputs: step.nested.reduce(apply, inputs) });
    model.trainable = step.trainable ?? true;
    if (step.thawed !== undefined) model.layers[1 + step.thawed].trainable = true;
    return model.apply(x);
  };
  const last = steps.at(-1);
  const output = steps.with(-1, { ...last, options: { ...last.options, name } }).reduce(apply, input);
  layers
    .flatMap(({ weights }) => weights)
    .forEach((weight, stream) => tf.tidy(() => void weight.write(startingValues(tf, weight, stream, zeroBiases))));
  return output;
}

export function buildModel(tf, cases, shapes, [optimizer, args]) {
  const batchSize = cases[0].batchSize ?? null;
  const inputs = new Map(
    Object.entries(shapes).map(([kind, shape]) => [kind, tf.input({ batchShape: [batchSize, ...shape] })]),
  );
  const outputs = cases.map((own, index) => {
    try {
      return buildCase(tf, own, inputs.get(own.input), `case${index}`);
    } catch (error) {
      error.message = `${own.name}: ${error.message}`;
      throw error;
    }
  });
  const model = tf.model({ inputs: [...inputs.values()], outputs });
  model.compile({ optimizer: tf.train[optimizer](...args), loss: cases.map(({ loss }) => loss) });
  return model;
}
