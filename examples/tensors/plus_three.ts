// tfshard map plus_three.ts --dataset numbers
import { defineMap } from 'tfshard';

export default defineMap(({ tf, block }) => ({ z: tf.add(block.tensor('x'), 3) }));
