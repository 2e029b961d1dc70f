// The matrix against Keras: small models as plain data, which model.js builds in tfjs and keras_agreement.py in Keras.

const namespace = (name) =>
  new Proxy(
    {},
    {
      get:
        (_, kind) =>
        (options = {}) => ({ make: `${name}.${kind}`, options }),
    },
  );
const [l, regularizers, constraints] = ['layers', 'regularizers', 'constraints'].map(namespace);

/** Each list of layers takes the same input, and the next layer takes their outputs. */
const fork = (...branches) => ({ branches });
const twice = (layer) => ({ twice: layer });
const nested = (layers, options = {}) => ({ nested: layers, ...options });
/** The layer takes the first of several tensors as its input, and the rest as its initial state. */
const fromState = (layer) => ({ ...layer, takesState: true });

export const INPUT_SHAPES = {
  vector: [6],
  series: [5, 3],
  padded: [5, 3],
  ids: [5],
  image: [7, 6, 3],
  volume: [4, 5, 4, 2],
};

/** The shape of each kind of label. */
export const LABEL_SHAPES = {
  real: [3],
  sign: [3],
  positive: [3],
  shares: [3],
  flags: [3],
  id: [],
  steps: [5, 3],
  tags: [5],
};

const SOURCES = ['layers.embedding', 'layers.masking', 'layers.categoryEncoding'];

/** A dense layer before the others shows their gradient, and one after them makes the prediction. */
function example(name, input, layers, { head = [l.dense({ units: 3 })], ...rest } = {}) {
  const first = layers[0]?.branches?.[0][0] ?? layers[0];
  const stem = SOURCES.includes(first?.make) ? [] : [l.dense({ units: INPUT_SHAPES[input].at(-1) })];
  const flatten = rest.label === 'steps' || rest.label === 'tags' ? [] : [l.reshape({ targetShape: [-1] })];
  return {
    name,
    input,
    layers: [...stem, ...layers, ...flatten, ...head],
    label: 'real',
    loss: 'meanSquaredError',
    ...rest,
  };
}

const describe = (options) =>
  JSON.stringify(options, (_, value) => (value?.make ? [value.make, value.options] : value));

/** A case for each set of options. */
const each = (kind, input, ...variants) =>
  (variants.length > 0 ? variants : [{}]).map((options) =>
    example(`${kind} ${describe(options)}`, input, [l[kind](options)]),
  );

/** CI's short form runs these. */
const short = (cases) => [cases].flat().map((own, index) => ({ ...own, isShort: index === 0 }));

const first = { dataFormat: 'channelsFirst' };
const same = { padding: 'same' };
const words = (options) => l.embedding({ inputDim: 7, outputDim: 3, maskZero: true, ...options });
const sequences = { units: 3, returnSequences: true };
const l2 = regularizers.l2({ l2: 0.1 });

export const ACTIVATIONS =
  'elu selu relu relu6 linear sigmoid hardSigmoid softplus softsign tanh softmax logSoftmax gelu gelu_new mish swish'.split(
    ' ',
  );

const activations = [
  ...ACTIVATIONS.flatMap((activation) => [
    example(`${activation} from -9 to 9`, 'series', [
      l.rescaling({ scale: 5 }),
      l.activation({ activation }),
      l.rescaling({ scale: 0.1 }),
    ]),
    example(`${activation} at zero`, 'padded', [l.dense({ units: 3, activation })], { zeroBiases: true }),
  ]),
  ...short(
    each('dense', 'vector', { units: 4, activation: 'hardSigmoid' }, { units: 4, useBias: false, activation: 'elu' }),
  ),
  ...each('elu', 'vector', {}, { alpha: 0.4 }),
  ...each(
    'reLU',
    'vector',
    {},
    { maxValue: 0.5 },
    { maxValue: 6 },
    { negativeSlope: 0.2 },
    { threshold: 0.3, negativeSlope: 0.1, maxValue: 0.8 },
  ),
  ...each('leakyReLU', 'vector', {}, { alpha: 0.1 }, { negativeSlope: 0.6 }),
  ...each('prelu', 'image', {}, { sharedAxes: [1, 2], alphaRegularizer: l2, alphaConstraint: constraints.nonNeg() }),
  example('prelu at zero', 'padded', [l.prelu()], { zeroBiases: true }),
  ...each('thresholdedReLU', 'vector', { theta: 0.2 }),
  ...each('softmax', 'series', {}, { axis: 1 }, { axis: [1, 2] }),
];

const conv = { filters: 2, kernelSize: 3 };
const convolutions = [
  ...short(
    each(
      'conv1d',
      'series',
      { ...conv, padding: 'causal', dilationRate: 2 },
      conv,
      { ...conv, ...same, strides: 2 },
      { ...conv, dilationRate: 2 },
      { ...conv, ...first, activation: 'relu' },
      { ...conv, padding: 'causal', strides: 2 },
    ),
  ),
  ...short(
    each(
      'conv2d',
      'image',
      { ...conv, ...same, dilationRate: 2 },
      conv,
      { ...conv, activation: 'relu' },
      { ...conv, activation: 'elu', useBias: false },
      { filters: 2, kernelSize: [2, 4], ...same, strides: [2, 3] },
      { filters: 2, kernelSize: 1, ...same, strides: 2 },
      { filters: 2, kernelSize: 2, ...same, dilationRate: [3, 2] },
      { ...conv, dilationRate: [2, 1], activation: 'relu' },
      { ...conv, ...first, activation: 'tanh' },
    ),
  ),
  ...each(
    'conv3d',
    'volume',
    conv,
    { ...conv, ...same, strides: [2, 1, 2] },
    { filters: 2, kernelSize: 2, ...same, dilationRate: 2 },
    { filters: 3, kernelSize: 2, ...first },
  ),
  ...each(
    'conv2dTranspose',
    'image',
    conv,
    { ...conv, ...same, strides: 2, activation: 'relu' },
    { filters: 1, kernelSize: 2, strides: [3, 1] },
    { ...conv, dilationRate: 2 },
    { filters: 2, kernelSize: 2, ...same, dilationRate: 3 },
    { ...conv, ...first },
  ),
  ...each(
    'conv3dTranspose',
    'volume',
    { filters: 1, kernelSize: 2 },
    { filters: 1, kernelSize: 3, ...same, strides: [2, 1, 2] },
    { filters: 2, kernelSize: 2, ...first },
  ),
  ...short(
    each(
      'depthwiseConv2d',
      'image',
      { kernelSize: 3, dilationRate: 2, depthMultiplier: 2 },
      { kernelSize: 3 },
      { kernelSize: 3, ...same, strides: 2, activation: 'relu6' },
      { kernelSize: 2, ...same, dilationRate: 2, strides: 2 },
      { kernelSize: 2, ...first, depthwiseRegularizer: l2, depthwiseConstraint: constraints.nonNeg() },
    ),
  ),
  ...each(
    'separableConv2d',
    'image',
    conv,
    { ...conv, ...same, strides: 2, depthMultiplier: 2 },
    { ...conv, dilationRate: 2 },
    { ...conv, ...first, pointwiseRegularizer: l2 },
  ),
];

const pooling = [
  ...['maxPooling', 'averagePooling'].flatMap((kind) => [
    ...each(`${kind}1d`, 'series', {}, { poolSize: 3, strides: 2, ...same }, { poolSize: 1, strides: 2 }),
    ...short(
      each(
        `${kind}2d`,
        'image',
        { poolSize: [3, 2], strides: 2, ...same },
        {},
        { poolSize: 3, strides: 1 },
        { poolSize: 1 },
        { poolSize: 4, strides: 3, ...same },
        first,
      ),
    ),
    ...each(`${kind}3d`, 'volume', {}, { poolSize: 3, strides: 2, ...same }, first),
  ]),
  ...['globalMaxPooling', 'globalAveragePooling'].flatMap((kind) => [
    ...each(`${kind}1d`, 'series'),
    ...each(`${kind}2d`, 'image', {}, first),
  ]),
  ...short(example('the maximum of repeated words', 'ids', [words({ maskZero: false }), l.globalMaxPooling1d()])),
  example('max pooling of repeated words', 'ids', [
    words({ maskZero: false }),
    l.maxPooling1d({ poolSize: 3, strides: 1 }),
  ]),
];

const batchNorm = (options) => l.batchNormalization({ momentum: 0.5, ...options });
const normalization = [
  ...short(example('batchNormalization of images', 'image', [batchNorm()])),
  ...[
    {},
    { scale: false },
    { center: false },
    { epsilon: 0.1, gammaRegularizer: l2, betaConstraint: constraints.nonNeg() },
    { trainable: false },
  ].map((options) => example(`batchNormalization ${describe(options)}`, 'vector', [batchNorm(options)])),
  example('batchNormalization of axis 1', 'image', [batchNorm({ axis: 1 })]),
  example('batchNormalization of volumes', 'volume', [batchNorm()]),
  example('batchNormalization under a mask', 'ids', [words(), batchNorm()]),
  ...each(
    'layerNormalization',
    'series',
    {},
    { axis: [1, 2] },
    { axis: 1, scale: false },
    { center: false, epsilon: 0.1 },
  ),
  ...each('layerNormalization', 'volume'),
];

const cell = { filters: 2, kernelSize: 2 };
const recurrent = [
  ...['simpleRNN', 'gru', 'lstm'].flatMap((kind) => [
    ...each(
      kind,
      'series',
      { units: 3 },
      { ...sequences, goBackwards: true, useBias: false, activation: 'relu' },
      { units: 1, unroll: true },
    ),
    example(`${kind} with regularizers`, 'series', [
      l[kind]({
        units: 3,
        kernelRegularizer: l2,
        recurrentRegularizer: l2,
        biasRegularizer: l2,
        activityRegularizer: l2,
        recurrentConstraint: constraints.unitNorm({}),
      }),
    ]),
    example(`${kind} under a mask`, 'ids', [words(), l[kind](sequences)]),
    example(`${kind} backwards under a mask`, 'padded', [l.masking(), l[kind]({ ...sequences, goBackwards: true })]),
    example(`${kind} returning its state`, 'ids', [words(), l[kind]({ units: 3, returnState: true }), l.concatenate()]),
    ...each('rnn', 'series', { cell: l[`${kind}Cell`]({ units: 3 }) }),
  ]),
  ...short(
    each(
      'gru',
      'series',
      { units: 3, resetAfter: true, recurrentActivation: 'sigmoid' },
      { units: 3, resetAfter: true, useBias: false },
    ),
  ),
  ...each(
    'lstm',
    'series',
    { units: 3, recurrentActivation: 'sigmoid' },
    { units: 3, recurrentActivation: 'hardSigmoid' },
    { units: 3, trainable: false, kernelRegularizer: l2 },
  ),
  ...each('rnn', 'series', {
    cell: l.stackedRNNCells({
      cells: [l.lstmCell({ units: 2, kernelRegularizer: l2 }), l.gruCell({ units: 3, resetAfter: true })],
    }),
    returnSequences: true,
  }),
  example('an initial state, and a layer after it without one', 'series', [
    fork([], [l.gru({ units: 3 })]),
    fromState(l.gru(sequences)),
    l.gru({ units: 3 }),
  ]),
  example('an encoder and a decoder under a mask', 'ids', [
    words(),
    fork([], [l.globalMaxPooling1d()], [l.lstm({ units: 3 })]),
    fromState(l.lstm({ ...sequences, goBackwards: true })),
  ]),
  example('zeroOutputForMask', 'ids', [words(), l.lstm({ ...sequences, zeroOutputForMask: true })]),
  ...['concat', 'sum', 'mul', 'ave'].flatMap((mergeMode) =>
    each('bidirectional', 'series', { layer: l.simpleRNN(sequences), mergeMode }),
  ),
  example('bidirectional without merging', 'series', [
    l.bidirectional({ layer: l.gru({ units: 2, resetAfter: true }), mergeMode: null }),
    l.concatenate(),
  ]),
  ...short(
    example('bidirectional under a mask', 'ids', [
      words(),
      l.bidirectional({ layer: l.lstm({ ...sequences, kernelRegularizer: l2, activityRegularizer: l2 }) }),
    ]),
  ),
  example('the last step of a bidirectional under a mask', 'ids', [
    words(),
    l.bidirectional({ layer: l.gru({ units: 2 }) }),
  ]),
  ...each('bidirectional', 'series', { layer: l.simpleRNN({ units: 2 }), trainable: false }),
  ...each(
    'timeDistributed',
    'image',
    { layer: l.dense({ units: 2, kernelRegularizer: l2 }) },
    { layer: l.conv1d(conv) },
    { layer: l.lstm({ units: 2 }) },
    { layer: l.dense({ units: 2 }), trainable: false },
  ),
  example('timeDistributed batch normalization', 'image', [l.timeDistributed({ layer: batchNorm() })]),
  ...each(
    'convLstm2d',
    'volume',
    cell,
    { ...cell, ...same, strides: 2, returnSequences: true },
    { ...cell, dilationRate: 2, recurrentActivation: 'sigmoid' },
    { ...cell, ...first, goBackwards: true },
  ),
];

const dense = (units = 3) => l.dense({ units });
const MERGES = ['add', 'average', 'multiply', 'maximum', 'minimum', 'concatenate'];
const merging = [
  ...MERGES.flatMap((kind) => [
    example(kind, 'series', [fork([], [dense()], [dense()]), l[kind]()]),
    example(`${kind} of two masks`, 'ids', [
      fork([words()], [words({ maskZero: false }), l.reLU({ threshold: 0.2 }), l.masking()]),
      l[kind](),
      l.globalAveragePooling1d(),
    ]),
    example(`${kind} of a mask and none`, 'ids', [
      fork([words()], [words({ maskZero: false })]),
      l[kind](),
      l.globalAveragePooling1d(),
    ]),
  ]),
  ...['add', 'multiply', 'maximum'].map((kind) =>
    example(`${kind} with broadcasting`, 'series', [fork([dense(1)], [l.globalMaxPooling1d()]), l[kind]()]),
  ),
  ...[1, -2].map((axis) =>
    example(`concatenate along ${axis}`, 'ids', [
      fork([words()], [words()]),
      l.concatenate({ axis }),
      l.simpleRNN({ units: 2 }),
    ]),
  ),
  ...[{ axes: 1 }, { axes: -1, normalize: true }].map((options) =>
    example(`dot of vectors ${describe(options)}`, 'vector', [fork([dense()], [dense()]), l.dot(options)]),
  ),
  ...[{ axes: 1 }, { axes: [-1, -1], normalize: true }].map((options) =>
    example(`dot of series ${describe(options)}`, 'series', [fork([], [dense()]), l.dot(options)]),
  ),
  example('dot of a series and a vector', 'series', [fork([], [l.globalAveragePooling1d()]), l.dot({ axes: [2, 1] })]),
  example('dot of a vector and a series', 'series', [fork([l.globalAveragePooling1d()], []), l.dot({ axes: [1, 2] })]),
  example('dot of images', 'image', [fork([], [l.globalAveragePooling2d()]), l.dot({ axes: [3, 1] })]),
];

const masks = [
  ...short(example('maskZero, then global average pooling', 'ids', [words(), l.globalAveragePooling1d()])),
  example('masking, then global average pooling', 'padded', [l.masking(), dense(), l.globalAveragePooling1d()]),
  example('a mask through layers that keep it', 'ids', [
    words(),
    l.leakyReLU(),
    l.elu(),
    l.prelu(),
    l.layerNormalization(),
    l.rescaling({ scale: 0.5 }),
    l.timeDistributed({ layer: dense() }),
    l.globalAveragePooling1d(),
  ]),
  example('a mask through two recurrent layers', 'ids', [words(), l.lstm(sequences), l.gru({ units: 2 })]),
  example('a mask that a convolution drops', 'ids', [words(), l.conv1d({ ...conv, ...same }), l.lstm({ units: 2 })]),
  example('a mask beside a branch without one', 'ids', [
    fork([words(), l.simpleRNN({ units: 2 })], [words({ maskZero: false }), l.simpleRNN({ units: 2 })]),
    l.concatenate(),
  ]),
  example('a mask into and out of a model', 'ids', [
    words(),
    nested([dense(), l.simpleRNN(sequences)]),
    l.globalAveragePooling1d(),
  ]),
  example('a mask into softmax', 'vector', [
    l.reshape({ targetShape: [6, 1] }),
    l.reLU(),
    l.masking(),
    l.dense({ units: 2 }),
    l.globalAveragePooling1d(),
    l.softmax(),
  ]),
  ...short(example('a mask into the loss', 'ids', [words()], { label: 'steps' })),
  example('a mask into the loss of a tagger', 'ids', [words(), l.lstm({ ...sequences, kernelRegularizer: l2 })], {
    label: 'tags',
    loss: 'sparseCategoricalCrossentropy',
    head: [l.dense({ units: 3, activation: 'softmax' })],
  }),
];

const shapes = [
  ...each('flatten', 'image', {}, first),
  ...each('reshape', 'image', { targetShape: [-1, 9] }),
  ...each('permute', 'image', { dims: [3, 1, 2] }),
  ...each('repeatVector', 'vector', { n: 3 }),
  ...each(
    'cropping2D',
    'image',
    {
      cropping: [
        [1, 2],
        [0, 1],
      ],
    },
    { cropping: 1, ...first },
  ),
  ...each(
    'zeroPadding2d',
    'image',
    {},
    {
      padding: [
        [1, 2],
        [0, 1],
      ],
      ...first,
    },
  ),
  // The larger image would make the steps diverge.
  ...[
    {},
    { size: [3, 1], ...first },
    { size: 2, interpolation: 'bilinear' },
    { size: [1, 3], interpolation: 'bilinear', ...first },
  ].map((options) =>
    example(`upSampling2d ${describe(options)}`, 'image', [l.upSampling2d(options), l.rescaling({ scale: 0.3 })]),
  ),
  ...short(
    each(
      'resizing',
      'image',
      { height: 4, width: 9 },
      { height: 10, width: 4, interpolation: 'nearest' },
      { height: 3, width: 5, cropToAspectRatio: true },
    ),
  ),
  ...each('centerCrop', 'image', { height: 4, width: 5 }, { height: 9, width: 4 }),
  ...each('rescaling', 'image', { scale: 0.5, offset: -0.2 }),
  ...['oneHot', 'multiHot', 'count'].flatMap((outputMode) =>
    each('categoryEncoding', 'ids', { numTokens: 7, outputMode }),
  ),
  ...each('embedding', 'ids', { inputDim: 7, outputDim: 2 }),
];

/** Keras draws other random numbers, so these are compared where they do not draw any. Unit tests check what they draw. */
const noise = [
  ...['dropout', 'spatialDropout1d', 'gaussianDropout', 'alphaDropout'].flatMap((kind) =>
    each(kind, 'series', { rate: 0 }),
  ),
  ...each('gaussianNoise', 'series', { stddev: 0 }),
];

const penalties = [
  ...[regularizers.l1({ l1: 0.1 }), regularizers.l1({}), l2, regularizers.l1l2({ l1: 0.05, l2: 0.2 })].map(
    (regularizer) =>
      example(
        `the regularizer ${describe(regularizer)}`,
        'vector',
        [l.dense({ units: 3, kernelRegularizer: regularizer, biasRegularizer: regularizer })],
        { zeroBiases: true },
      ),
  ),
  ...short(each('dense', 'series', { units: 3, activityRegularizer: l2 })),
  ...each('conv2d', 'image', { ...conv, activation: 'relu', activityRegularizer: regularizers.l1({ l1: 0.02 }) }),
  ...each('activation', 'vector', { activation: 'tanh', activityRegularizer: l2 }),
  ...each(
    'embedding',
    'ids',
    { inputDim: 7, outputDim: 2, embeddingsRegularizer: l2, activityRegularizer: l2 },
    { inputDim: 7, outputDim: 2, embeddingsConstraint: constraints.unitNorm({ axis: 1 }) },
  ),
  example('a shared layer', 'vector', [twice(l.dense({ units: 6, kernelRegularizer: l2, activityRegularizer: l2 }))]),
  ...short(
    [
      constraints.maxNorm({ maxValue: 0.3 }),
      constraints.maxNorm({ maxValue: 0.5, axis: [0, 1] }),
      constraints.unitNorm({}),
      constraints.nonNeg(),
      constraints.minMaxNorm({ minValue: 0.9, maxValue: 1.1, rate: 0.5 }),
    ].flatMap((kernelConstraint) => each('dense', 'vector', { units: 3, kernelConstraint })),
  ),
];

const base = [dense(6), batchNorm()];
const models = [
  example('a model within a model', 'vector', [
    nested([l.dense({ units: 4, activityRegularizer: l2, kernelRegularizer: l2 }), batchNorm()]),
  ]),
  ...short(example('a frozen model', 'vector', [nested(base, { trainable: false })])),
  example('a frozen model whose first layer is thawed', 'vector', [nested(base, { trainable: false, thawed: 0 })]),
];

/** For each of tfjs's losses, its label and the activation of the prediction. */
export const LOSSES = {
  meanSquaredError: ['real', 'linear'],
  meanAbsoluteError: ['real', 'linear'],
  meanAbsolutePercentageError: ['positive', 'linear'],
  meanSquaredLogarithmicError: ['positive', 'softplus'],
  squaredHinge: ['sign', 'linear'],
  hinge: ['flags', 'linear'],
  categoricalHinge: ['flags', 'linear'],
  logcosh: ['real', 'linear'],
  categoricalCrossentropy: ['shares', 'softmax'],
  sparseCategoricalCrossentropy: ['id', 'softmax'],
  binaryCrossentropy: ['flags', 'sigmoid'],
  kullbackLeiblerDivergence: ['shares', 'softmax'],
  poisson: ['positive', 'softplus'],
  cosineProximity: ['real', 'linear'],
};

const losses = Object.entries(LOSSES).map(([loss, [label, activation]]) => ({
  ...example(`the loss ${loss}`, 'vector', [], { loss, label, head: [l.dense({ units: 3, activation })] }),
  isShort: /hinge|binary/.test(loss),
}));

export const CASES = [
  activations,
  convolutions,
  pooling,
  normalization,
  recurrent,
  merging,
  masks,
  shapes,
  noise,
  penalties,
  models,
  losses,
].flat();

/** The arguments of each of `tf.train`'s optimizers, and the same in Keras. */
export const OPTIMIZERS = {
  sgd: [[0.1], 'SGD', { learning_rate: 0.1 }],
  momentum: [[0.05, 0.8, true], 'SGD', { learning_rate: 0.05, momentum: 0.8, nesterov: true }],
  adagrad: [[0.1, 0.2], 'Adagrad', { learning_rate: 0.1, initial_accumulator_value: 0.2 }],
  adadelta: [[0.9, 0.9, 1e-4], 'Adadelta', { learning_rate: 0.9, rho: 0.9, epsilon: 1e-4 }],
  adam: [[0.02, 0.8, 0.9, 1e-4], 'Adam', { learning_rate: 0.02, beta_1: 0.8, beta_2: 0.9, epsilon: 1e-4 }],
  adamax: [[0.02, 0.8, 0.9, 1e-4], 'Adamax', { learning_rate: 0.02, beta_1: 0.8, beta_2: 0.9, epsilon: 1e-4 }],
  rmsprop: [
    [0.01, 0.8, 0.5, 1e-4, true],
    'RMSprop',
    { learning_rate: 0.01, rho: 0.8, momentum: 0.5, epsilon: 1e-4, centered: true },
  ],
};

/** What every optimizer trains. */
export const OPTIMIZED = [
  example('dense layers', 'vector', [
    l.dense({ units: 4, activation: 'tanh', kernelConstraint: constraints.maxNorm({ maxValue: 0.5 }) }),
  ]),
  example('a convolution', 'series', [l.conv1d(conv)]),
];

/** Each with what its error must name. */
export const REFUSED = [
  [
    example('a stateful layer', 'series', [l.lstm({ units: 2, stateful: true })], { batchSize: 2 }),
    /LSTM layer \w+ is stateful/,
  ],
  [example('randomWidth', 'image', [l.randomWidth({ factor: 0.2 })]), /RandomWidth layer/],
  [example('a convolutional cell alone', 'volume', [l.rnn({ cell: l.convLstm2dCell(cell) })]), /convLstm2dCell/],
];

/** These draw random numbers, which a graph must draw anew in each step. */
export const RANDOM = [
  ...['dropout', 'spatialDropout1d', 'gaussianDropout', 'alphaDropout'].flatMap((kind) =>
    each(kind, 'series', { rate: 0.3, seed: 1 }),
  ),
  ...['simpleRNN', 'gru', 'lstm'].flatMap((kind) =>
    each(kind, 'series', { units: 2, dropout: 0.3, recurrentDropout: 0.3 }),
  ),
  ...each('convLstm2d', 'volume', { ...cell, dropout: 0.3, recurrentDropout: 0.3 }),
];
