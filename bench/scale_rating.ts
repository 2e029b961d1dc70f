import { defineMap } from 'tfshard';

export default defineMap(({ tf, block }) => ({ scaled: tf.div(tf.sub(block.tensor('rating', 'float32'), 3), 2) }));
