import { defineBuilder, feature as f, source } from '../../dist/bundle/index.js';

const list = (count, make) => Array.from({ length: count }, (_, index) => make(index));

/** What Python TFDS can also declare; test/interop/python/peer_features.py is its twin. */
export const commonFeatures = {
  text: f.text(),
  blob: f.bytes(),
  flag: f.bool(),
  small: f.int32(),
  big: f.int64(),
  single: f.float32(),
  double: f.float64(),
  maybe: f.optional(f.int64()),
  matrix: f.tensor({ dtype: 'float32', shape: [2, 2] }),
  rows: f.tensor({ dtype: 'int64', shape: [null, 2] }),
  packed: f.tensor({ dtype: 'uint8', shape: [null, null], encoding: 'zlib' }),
  label: f.classLabel({ names: ['cat', 'dog', 'émeu'] }),
  image: f.image({ shape: [2, 3, 1] }),
  words: f.sequence(f.text()),
  ragged: f.sequence(f.sequence(f.int64())),
  objects: f.sequence({ box: f.bbox(), kind: f.classLabel({ names: ['a', 'b'] }) }),
  pair: f.translation({ languages: ['de', 'en'] }),
  sound: f.audio({ sampleRate: 8000 }),
  thin: f.sparse({ size: 9 }),
  nested: { inner: { value: f.int64() } },
};

/** Rows are written as they read back, apart from the image. */
export const commonRow = (i) => ({
  text: `row ${i} é猫`,
  blob: Buffer.from([i, 0, 255]),
  flag: i % 2 === 0,
  small: 0 - i,
  big: 2n ** 63n - 1n - BigInt(i),
  single: i / 4,
  double: i + 0.1,
  maybe: i % 3 === 0 ? null : i,
  matrix: [
    [i, 1],
    [2, 3],
  ],
  rows: list(i % 3, () => [i, i]),
  packed: list(1 + (i % 2), () => [i, i]),
  label: i % 3,
  image: Uint8Array.from(list(6, (pixel) => pixel + i)),
  words: list(i % 3, () => 'w'),
  ragged: list(i % 4, (length) => list(length, () => i)),
  objects: list(i % 2, () => ({ box: [0, 0.25, 0.5, 1], kind: 1 })),
  pair: { de: 'ja', en: 'yes' },
  sound: [0, i, 0 - i],
  thin: { indices: list(i % 3, (index) => index * 2), values: list(i % 3, () => 0.5), size: 9 },
  nested: { inner: { value: i } },
});

const furtherFeatures = {
  maybe_text: f.optional(f.text()),
  maybe_flag: f.optional(f.bool()),
  maybe_small: f.optional(f.int32()),
  maybe_single: f.optional(f.float32()),
  maybe_double: f.optional(f.float64()),
  maybe_label: f.optional(f.classLabel({ numClasses: 4 })),
  maybe_list: f.optional(f.sequence(f.optional(f.int64()))),
  maybe_group: f.optional({ a: f.float64(), b: f.sequence(f.text()) }),
  doubles: f.sequence(f.sequence(f.float64())),
  strips: f.sequence(f.tensor({ dtype: 'int16', shape: [null, 2] })),
  huge: f.tensor({ dtype: 'uint64', shape: [1] }),
};

const furtherRow = (i) => {
  const maybe = (value) => (i % 3 === 1 ? null : value);
  return {
    maybe_text: maybe(i % 2 ? 'x' : ''),
    maybe_flag: maybe(i % 2 === 1),
    maybe_small: maybe(i),
    maybe_single: maybe(i / 2),
    maybe_double: maybe(16777217 + i * 1e299),
    maybe_label: maybe(i % 4),
    maybe_list: maybe(list(i % 4, (index) => (index === 1 ? null : index))),
    maybe_group: maybe({ a: i / 3, b: list(i % 2, () => 'b') }),
    doubles: list(i % 3, (length) => list(length + (i % 2), () => i / 7)),
    strips: list(i % 3, (length) => list(length, () => [-300, i])),
    huge: [2n ** 64n - 1n - BigInt(i)],
  };
};

export const everyRow = (i) => ({ ...commonRow(i), ...furtherRow(i) });

export const everyFeature = defineBuilder({
  name: 'every_feature',
  version: '1.0.0',
  disableShuffling: true,
  features: { ...commonFeatures, ...furtherFeatures },
  splits: () => ({ train: source.from(list(40, everyRow)) }),
});
