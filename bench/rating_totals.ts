import { defineReduce } from 'tfshard';

export default defineReduce({
  total: { column: 'rating', reduce: (tf, rows) => tf.sum(rows, 0) },
  first: { column: 'timestamp', reduce: (tf, rows) => tf.min(rows, 0) },
});
