// tfshard reduce totals.ts --dataset numbers
import { defineReduce } from 'tfshard';

export default defineReduce({
  total: { column: 'y', reduce: (tf, rows) => tf.sum(rows, 0) },
  least: { column: 'y', reduce: (tf, rows) => tf.min(rows, 0) },
});
