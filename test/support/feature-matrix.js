// Kinds of feature, each as we declare it (`ours`), as Python does (`theirs`), and with a value for each of three rows.
// `reads` is what the values read back as, where that differs. `ownJson` marks a kind that we describe in another way.

import { encodePng } from '../../dist/formats/images/png.js';
import { feature } from '../../dist/bundle/index.js';

const range = (count) => Array.from({ length: count }, (_, index) => index);

export const ROWS = range(3);

const kind = (ours, className, options, values, more = {}) => ({
  ours,
  theirs: { className, ...options },
  values,
  reads: values,
  ...more,
});

/** The extremes of each dtype, and values that every encoding holds exactly. */
const SAMPLES = {
  bool: [true, false, true],
  int8: [-128, 127, 0],
  uint8: [0, 255, 7],
  int16: [-32768, 32767, 1],
  uint16: [0, 65535, 2],
  int32: [-(2 ** 31), 2 ** 31 - 1, 3],
  uint32: [0, 2 ** 32 - 1, 4],
  int64: [-(2n ** 63n), 2n ** 63n - 1n, 5],
  uint64: [0, 2n ** 64n - 1n, 6],
  float16: [65504, -(2 ** -24), Infinity, 0.333251953125, NaN],
  bfloat16: [2 ** 127, -(2 ** -100), -Infinity, 0.333984375, NaN],
  float32: [Math.fround(0.1), -Infinity, 2 ** -100, NaN],
  float64: [0.5, -1024.25, 2 ** 100],
  text: ['plain', 'Zoë 🙂', ''],
  bytes: [Buffer.from([0, 255]), Buffer.from([]), Buffer.from('abc')],
};
const NUMBERS = Object.keys(SAMPLES).filter((dtype) => dtype !== 'text' && dtype !== 'bytes');

function filled(dtype, [length, ...rest], seed) {
  if (length === undefined) return SAMPLES[dtype][seed % SAMPLES[dtype].length];
  return range(length).map((index) => filled(dtype, rest, seed + index + 1));
}

function tensor(dtype, shape, encoding, doc) {
  const values = ROWS.map((row) =>
    filled(
      dtype,
      shape.map((length, axis) => length ?? row + axis + 1),
      row,
    ),
  );
  const ours = feature.tensor({ dtype, shape, ...(encoding && { encoding }), doc });
  const ownJson = dtype === 'float64' && !encoding;
  return kind(ours, 'Tensor', { dtype, shape, encoding, doc }, values, { ownJson });
}

const scalar = (dtype, doc) =>
  kind(
    feature.scalar({ dtype, doc }),
    'Scalar',
    { dtype, doc },
    ROWS.map((row) => filled(dtype, [], row)),
  );
const text = (doc) => kind(feature.text({ doc }), 'Text', { doc }, SAMPLES.text);
const label = (names, doc) =>
  kind(feature.classLabel({ names, doc }), 'ClassLabel', { names, doc }, [names[1], 0, -1], { reads: [1, 0, -1] });

function dict(fields, doc) {
  const each = (pick) => Object.fromEntries(Object.entries(fields).map(([name, field]) => [name, pick(field)]));
  return kind(
    feature.dict(
      each(({ ours }) => ours),
      { doc },
    ),
    'FeaturesDict',
    { fields: each(({ theirs }) => theirs), doc },
    ROWS.map((row) => each(({ values }) => values[row])),
    {
      reads: ROWS.map((row) => each(({ reads }) => reads[row])),
      ownJson: Object.values(fields).some(({ ownJson }) => ownJson),
    },
  );
}

const listKind =
  (make, className) =>
  (inner, { length, doc, lengths = [2, 0, 3] } = {}) => {
    const lists = (items) => ROWS.map((row) => range(length ?? lengths[row]).map((index) => items[(row + index) % 3]));
    return kind(
      make(inner.ours, { length, doc }),
      className,
      { inner: inner.theirs, length, doc },
      lists(inner.values),
      {
        reads: lists(inner.reads),
        ownJson: inner.ownJson,
      },
    );
  };
const sequence = listKind(feature.sequence, 'Sequence');
const dataset = listKind(feature.dataset, 'Dataset');

const png = (channels, seed, Pixels = Uint8Array) =>
  encodePng({ width: 3, height: 2, channels, data: Pixels.from(range(6 * channels), (at) => (at + seed) % 3) });
const pngs = (channels, Pixels) => ROWS.map((row) => png(channels, row, Pixels));
const image = (options = {}, Pixels = Uint8Array) =>
  kind(feature.image(options), 'Image', options, pngs(options.shape?.[2] ?? 3, Pixels));
const mask = (names) => kind(feature.labeledImage({ names }), 'LabeledImage', { labels: names }, pngs(1));
const audio = (options, values) => kind(feature.audio(options), 'Audio', options, values);
const video = (options) =>
  kind(
    feature.video(options),
    'Video',
    options,
    ROWS.map((row) => [png(3, row), png(3, row + 1)]),
  );

const BOXES = [
  [0, 0.25, 0.5, 1],
  [0, 0, 0, 0],
  [0.125, 0.25, 0.75, 0.5],
];
const box = (format) => kind(feature.bbox({ format }), 'BBoxFeature', { bboxFormat: format }, BOXES);
const COLOURS = ['red', 'grün', 'light blue'];
const SOUNDS = [[1, -2, 3], [32767], [0, 5]];
const NOT_UTF8 = ['fine', Buffer.from([0x63, 0x61, 0x66, 0xe9]), 'é'];

const each = (items, make) => Object.fromEntries(items.flatMap((item) => Object.entries(make(item))));

export const KINDS = {
  ...each(NUMBERS, (dtype) => ({
    [dtype]: tensor(dtype, []),
    [`${dtype}_matrix`]: tensor(dtype, [2, 3]),
    [`${dtype}_bytes`]: tensor(dtype, [null, 2], 'bytes'),
    [`${dtype}_zlib`]: tensor(dtype, [null, 2, null], 'zlib'),
    [`${dtype}_sequence`]: sequence(tensor(dtype, [])),
  })),
  ...each(['bool', 'uint8', 'int64', 'float16', 'float32', 'bytes'], (dtype) => ({
    [`${dtype}_scalar`]: scalar(dtype),
  })),
  ...each(['float16', 'bfloat16'], (dtype) => ({
    [`${dtype}_one_packed`]: tensor(dtype, [], 'bytes'),
    [`${dtype}_packed_sequence`]: sequence(tensor(dtype, [2], 'zlib')),
    [`${dtype}_ragged`]: sequence(sequence(tensor(dtype, []))),
  })),
  text: text(),
  text_not_utf8: kind(feature.text({ anyBytes: true }), 'Text', {}, NOT_UTF8),
  text_not_utf8_sequence: sequence(kind(feature.text({ anyBytes: true }), 'Text', {}, NOT_UTF8)),
  text_vector: tensor('text', [null]),
  text_matrix: tensor('text', [2, 2]),
  bytes: tensor('bytes', []),
  bytes_vector: tensor('bytes', [3]),
  optional_integer: kind(feature.optional(feature.int64()), 'Tensor', { dtype: 'int64', shape: [], optional: true }, [
    1,
    null,
    3,
  ]),

  label: label(COLOURS),
  label_numbered: kind(feature.classLabel({ numClasses: 10 }), 'ClassLabel', { numClasses: 10 }, [9, 0, -1]),
  label_sequence: sequence(label(['a', 'b'])),
  'slashed/text': text(),
  'slashed/label': label(['x', 'y']),
  'text/beside': tensor('int32', []),
  slashed_within: dict({ 'objects/label': label(['p', 'q']), more: dict({ 'a/b/c': sequence(label(['r', 's'])) }) }),
  'slashed/objects': sequence(dict({ 'class/label': label(COLOURS), box: box('REL_YXYX') })),

  documented_tensor: tensor('int32', [2], undefined, 'Two numbers'),
  documented_text: text('Zoë’s words'),
  documented_label: label(['no', 'yes'], 'Whether'),
  documented_scalar: scalar('int32', { description: 'Stars', valueRange: 'From 1 to 5' }),
  documented_dict: dict({ inner: text('Inside') }, 'Outside'),
  documented_sequence: sequence(text('A word'), { doc: 'Words' }),
  documented_dataset: dataset(dict({ reward: tensor('float32', [], undefined, 'Reward') }), { doc: 'Steps' }),
  documented_image: image({ doc: 'A photo' }),

  fixed_sequence: sequence(tensor('int32', []), { length: 3 }),
  fixed_sequence_of_tensors: sequence(tensor('float32', [2]), { length: 2 }),
  fixed_sequence_of_dicts: sequence(dict({ word: text(), tag: label(['n', 'v']) }), { length: 2 }),
  fixed_sequence_of_images: sequence(image({ shape: [2, 3, 3] }), { length: 2 }),
  ragged: sequence(sequence(text())),
  ragged_thrice: sequence(sequence(sequence(tensor('int64', [2])))),
  ragged_with_fixed: sequence(sequence(sequence(tensor('int32', []), { length: 2 }))),
  ragged_dicts: sequence(
    dict({ id: tensor('int32', []), parts: sequence(dict({ name: text(), kind: label(['k', 'l']) })) }),
  ),

  dataset_of_numbers: dataset(tensor('int64', [])),
  dataset_fixed: dataset(dict({ n: tensor('int32', []) }), { length: 2 }),
  dataset_of_steps: dataset(
    dict({
      observation: dict({ image: image({ shape: [2, 3, 3] }), state: tensor('float64', [3], 'zlib'), task: text() }),
      action: label(['left', 'right']),
      is_last: scalar('bool'),
    }),
  ),
  dataset_of_varying: dataset(
    dict({ points: tensor('float32', [null, 3], 'zlib'), grid: tensor('uint8', [null, null], 'bytes') }),
  ),
  dataset_of_sequences: dataset(dict({ words: sequence(text()) })),
  dataset_in_dataset: dataset(dict({ n: tensor('int32', []), inner: dataset(dict({ word: text() })) })),
  dataset_in_sequence: sequence(dataset(dict({ n: tensor('int32', []) }))),
  with_empty_dict: dict({ n: tensor('int32', []), nothing: dict({}) }),

  image: image(),
  image_grey: image({ shape: [2, 3, 1] }),
  image_alpha: image({ shape: [null, null, 4], encodingFormat: 'png' }),
  image_deep: image({ shape: [null, null, 1], dtype: 'uint16', encodingFormat: 'png' }, Uint16Array),
  image_colormap: image({ shape: [null, null, 1], useColormap: true }),
  image_sequence: sequence(image({ shape: [2, 3, 3] })),
  'image/mask': mask(COLOURS),
  mask_numbered: kind(feature.labeledImage({ numClasses: 3 }), 'LabeledImage', { labels: 3 }, pngs(1)),
  mask_sequence: sequence(mask(['sky', 'sea', 'land']), { lengths: [2, 1, 3] }),
  video: video({ shape: [null, 2, 3, 3] }),
  video_fixed: video({ shape: [2, 2, 3, 3], ffmpegExtraArgs: ['-vf', 'scale=3x2'] }),
  audio: audio({}, SOUNDS),
  audio_at_rate: audio({ sampleRate: 8000, dtype: 'int16' }, SOUNDS),
  ...each(['REL_YXYX', 'REL_XYXY', 'YXYX', 'XYXY', 'XYWH'], (format) => ({ [`box_${format}`]: box(format) })),
  translation: kind(
    feature.translation({ languages: ['en', 'de'] }),
    'Translation',
    { languages: ['en', 'de'] },
    SAMPLES.text.map((en) => ({ en, de: `${en}!` })),
  ),
  translation_variable: kind(
    feature.translationVariableLanguages({ languages: ['en', 'fr'] }),
    'TranslationVariableLanguages',
    { languages: ['en', 'fr'] },
    ROWS.map((row) => ({ fr: ['b', 'a'], en: `${row}` })),
    { reads: ROWS.map((row) => ({ language: ['en', 'fr', 'fr'], translation: [`${row}`, 'a', 'b'] })) },
  ),
};

const foreign = (className, options, values, more) => kind(undefined, className, options, values, more);

/** What only TFDS declares in this way, and we read and copy. */
export const READ_KINDS = {
  bounded: foreign('Tensor', { dtype: 'int32', shape: [], minimum: 0, maximum: 9 }, [0, 9, 4]),
  optional_float: foreign('Tensor', { dtype: 'float32', shape: [], optional: true }, [0.5, null, NaN]),
  optional_vector: foreign('Tensor', { dtype: 'int32', shape: [2], optional: true }, [null, [1, 2], [3, 4]]),
  optional_string: foreign('Tensor', { dtype: 'text', shape: [], optional: true }, ['a', '', null]),
  optional_scalar: foreign('Scalar', { dtype: 'bool', optional: true }, [true, null, false]),
  double_scalar: foreign('Scalar', { dtype: 'float64' }, SAMPLES.float64),
  string_scalar: foreign('Scalar', { dtype: 'text' }, SAMPLES.text),
  no_values: foreign('Tensor', { dtype: 'float32', shape: [0] }, [[], [], []]),
  fixed_sequence_of_varying: foreign('Sequence', { inner: tensor('int32', [null]).theirs, length: 2 }, [
    [[1], [2]],
    [
      [1, 2],
      [3, 4],
    ],
    [[5], [6]],
  ]),
  subclass: foreign('Celsius', { dtype: 'float32', shape: [] }, [0.5, 1, 2]),
  custom: foreign(
    'Complex',
    {},
    [
      [1, 2],
      [3, 4],
      [5, 6],
    ],
    {
      reads: [
        [1, 2],
        [3, 4],
        [5, 6],
      ].map(([re, im]) => ({ im: [im], re: [re] })),
    },
  ),
};

/** TFDS cannot decode these in `tf.data`, even where it wrote them. Its NumPy decoder can. */
export const NUMPY_ONLY = /^(uint32_bytes|uint32_zlib|no_values)$/;
