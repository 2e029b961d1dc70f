// Ten rows for the examples beside it: tfshard build numbers.ts
import { defineBuilder, feature, source } from 'tfshard';

export default defineBuilder({
  name: 'numbers',
  version: '1.0.0',
  disableShuffling: true,
  features: { x: feature.float64(), y: feature.sequence(feature.float64()) },
  splits: () => ({ train: source.from(Array.from({ length: 10 }, (_, i) => ({ x: i, y: [i, 0 - i] }))) }),
});
