// The dataset in fixtures/format-2/tfds_features, and the forms that `features.json` has had.
import { defineBuilder, feature as f, source } from '../../dist/bundle/index.js';

export const episodeRow = (i) => ({
  'task/name': i % 2,
  raw: i % 2 ? Buffer.of(0xe9) : 'é',
  steps: [
    { action: [0.5, -i - 1], points: [[2 ** 100, i]] },
    { action: [65504, 0], points: [] },
  ],
});

export const tfdsFeatures = defineBuilder({
  name: 'tfds_features',
  version: '1.0.0',
  disableShuffling: true,
  metadata: { hertz: 10 },
  features: {
    'task/name': f.classLabel({ names: ['lift', 'push'] }),
    raw: f.text({ anyBytes: true }),
    steps: f.dataset({
      action: f.tensor({ dtype: 'float16', shape: [2], encoding: 'bytes' }),
      points: f.tensor({ dtype: 'bfloat16', shape: [null, 2], encoding: 'zlib' }),
    }),
  },
  splits: () => ({ train: source.from([0, 1].map(episodeRow)) }),
});

const CLASSES = 'tensorflow_datasets.core.features.';

/** Features by name: a class, its own JSON, and its message with that message's type and field. */
const LEAVES = {
  id: [
    'feature.Tensor',
    { shape: [null], dtype: 'int32' },
    'TensorFeature',
    'tensor',
    { shape: { dimensions: [-1] }, dtype: 'int32', encoding: 'none' },
  ],
  label: ['class_label_feature.ClassLabel', { num_classes: 2 }, 'ClassLabel', 'class_label', { num_classes: 2 }],
  text: ['text_feature.Text', {}, 'TextFeature', 'text', {}],
  pair: [
    'translation_feature.Translation',
    { languages: ['de', 'en'] },
    'TranslationFeature',
    'translation',
    { languages: ['de', 'en'] },
  ],
  sound: [
    'audio_feature.Audio',
    { file_format: null, shape: [null], dtype: 'int64', sample_rate: 8000 },
    'AudioFeature',
    'audio',
    { shape: { dimensions: ['-1'] }, dtype: 'int64', sampleRate: '8000', encoding: 'NONE' },
  ],
  photo: [
    'image_feature.Image',
    { shape: [null, null, 3], dtype: 'uint8', encoding_format: 'png', use_colormap: false },
    'ImageFeature',
    'image',
    { shape: { dimensions: ['-1', '-1', '3'] }, dtype: 'uint8', encoding_format: 'png' },
  ],
};

const leaves = (make) => Object.fromEntries(Object.entries(LEAVES).map(([name, leaf]) => [name, make(...leaf)]));
const ownJson = leaves((name, content) => ({ type: CLASSES + name, content }));
const asDict = (content) => ({ type: `${CLASSES}features_dict.FeaturesDict`, content });
const WORDS = { type: `${CLASSES}sequence_feature.Sequence`, content: { feature: ownJson.text, length: null } };
const WORDS_MESSAGE = {
  python_class_name: WORDS.type,
  sequence: { feature: { python_class_name: ownJson.text.type, text: {} }, length: -1 },
};
const asMessage = (features) => ({
  python_class_name: asDict().type,
  features_dict: { features: { ...features, words: WORDS_MESSAGE } },
});

export const OLDER_FORMS = {
  'own JSON': asDict({ ...ownJson, words: WORDS }),
  'typed messages': asDict({
    ...leaves((name, _own, type, _field, message) => ({
      type: CLASSES + name,
      proto_cls: `tensorflow_datasets.${type}`,
      content: type === 'ClassLabel' ? JSON.stringify(message) : message,
    })),
    words: WORDS,
  }),
  'JSON in messages': asMessage(
    leaves((name, own) => ({ pythonClassName: CLASSES + name, jsonFeature: { json: JSON.stringify(own) } })),
  ),
  'snake case': asMessage(
    leaves((name, _own, _type, field, message) => ({ python_class_name: CLASSES + name, [field]: message })),
  ),
};
