import { defineBuilder, feature, source } from 'tfshard';

export default defineBuilder({
  name: 'ratings',
  version: '1.0.0',
  features: {
    user_id: feature.text(),
    movie_id: feature.text(),
    rating: feature.float32(),
    timestamp: feature.int64(),
  },
  splits: ({ manualDir }) => ({
    train: source.csv(`${manualDir}/ratings.dat`, {
      delimiter: '::',
      columns: ['user_id', 'movie_id', 'rating', 'timestamp'],
    }),
  }),
});
