// The dataset in fixtures/format-2: every feature, and every type that only the hub layout stores as such.
import { defineBuilder, feature as f, source } from '../../dist/bundle/index.js';
import { everyFeature, everyRow } from './every-feature.js';

/** As a Parquet or Arrow source declares them. */
const textFor = (logical) => ({ ...f.text(), logical });

export const typedRow = (i) => ({
  when: `1969-12-31T23:59:5${i}.000000001Z`,
  day: i % 2 ? `160${i}-02-28` : null,
  price: `-0.0${i + 1}`,
  totals: [`${'9'.repeat(30)}.${i}`],
});

export const hubFeatures = defineBuilder({
  ...everyFeature,
  name: 'hub_features',
  features: {
    ...everyFeature.features,
    when: textFor({ type: 'timestamp', unit: 'ns', zone: 'Europe/Paris' }),
    day: f.optional(textFor({ type: 'date' })),
    price: textFor({ type: 'decimal', precision: 5, scale: 2 }),
    totals: f.sequence(textFor({ type: 'decimal', precision: 31, scale: 1 })),
  },
  splits: () => ({ train: source.from([0, 1, 2, 3].map((i) => ({ ...everyRow(i), ...typedRow(i) }))) }),
});
