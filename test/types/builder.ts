// Checked by tsc only: types must flow from features and configs to rows.
import { defineBuilder, feature, source } from 'tfshard';

const common = { name: 'typed', version: '1.0.0' };
const features = {
  id: feature.int64(),
  note: feature.optional(feature.text()),
  inner: { tags: feature.sequence(feature.text()) },
};

defineBuilder({ ...common, features, splits: () => ({ train: source.from([{ id: 1n, inner: { tags: ['a'] } }]) }) });
defineBuilder({
  ...common,
  features,
  splits: async ({ download }) => ({ train: source.csv((await download({ a: 'x' })).a) }),
});
defineBuilder({
  ...common,
  configs: [{ name: 'a', size: 1 }],
  splits: ({ config }) => ({ train: source.arrays({ x: [config.size] }) }),
});

const episodes = feature.dict(
  {
    'task/name': feature.classLabel(),
    raw: feature.text({ anyBytes: true }),
    steps: feature.dataset({
      action: feature.tensor({ dtype: 'float16', shape: [2] }),
      last: feature.scalar({ dtype: 'bool' }),
    }),
  },
  { doc: 'An episode' },
);
const episode = { 'task/name': 'lift', raw: Uint8Array.of(255), steps: [{ action: [0.5, 1], last: true }] };

defineBuilder({
  ...common,
  features: episodes,
  splits({ setClassNames }) {
    setClassNames('task/name', ['lift']);
    return { train: source.from([episode]) };
  },
});

const withoutLast = { train: source.from([{ ...episode, steps: [{ action: [0.5, 1] }] }]) };
// @ts-expect-error A step lacks a field.
defineBuilder({ ...common, features: episodes, splits: () => withoutLast });
// @ts-expect-error A field is misspelt.
defineBuilder({ ...common, features, splits: () => ({ train: source.from([{ idd: 1, inner: { tags: ['a'] } }]) }) });
// @ts-expect-error A nested value has the wrong type.
defineBuilder({ ...common, features, splits: () => ({ train: source.from([{ id: 1, inner: { tags: [true] } }]) }) });
