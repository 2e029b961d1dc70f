import { createHash } from 'node:crypto';

/** What a seed is made of. */
export type Labels = readonly (string | number)[];

/** A generator of numbers in [0, 1) that depends only on these labels. It is the public-domain sfc32. */
export function seededRandom(...labels: (string | number)[]): () => number {
  const seed = createHash('sha256').update(labels.join(' ')).digest();
  let [a, b, c, counter] = [0, 4, 8, 12].map((at) => seed.readInt32LE(at));
  return () => {
    const result = (a + b + counter++) | 0;
    a = b ^ (b >>> 9);
    b = (c + (c << 3)) | 0;
    c = (((c << 21) | (c >>> 11)) + result) | 0;
    return (result >>> 0) / 2 ** 32;
  };
}

export function permutation(count: number, random: () => number): Uint32Array {
  const order = new Uint32Array(count);
  for (let index = 0; index < count; index++) {
    const other = Math.floor(random() * (index + 1));
    order[index] = order[other];
    order[other] = index;
  }
  return order;
}

const FEISTEL_ROUNDS = 8;

/** A random order of `count` places that needs no table: a Feistel network, applied again until its result is in range. */
export function seededPermutation(count: number, ...labels: (string | number)[]): (index: number) => number {
  const random = seededRandom(...labels);
  const keys = Array.from({ length: FEISTEL_ROUNDS }, () => (random() * 2 ** 32) | 0);
  const side = Math.ceil(Math.sqrt(count)) + 1;
  return (index) => {
    do {
      let [left, right] = [Math.floor(index / side), index % side];
      for (const key of keys) {
        const mixed = (left + scramble(right ^ key)) % side;
        left = right;
        right = mixed;
      }
      index = left * side + right;
    } while (index >= count);
    return index;
  };
}

/** MurmurHash3's finalizer. */
export function scramble(word: number): number {
  word = Math.imul(word ^ (word >>> 16), 0x85ebca6b);
  word = Math.imul(word ^ (word >>> 13), 0xc2b2ae35);
  return (word ^ (word >>> 16)) >>> 0;
}

/** Makes `Math.random` repeatable, for tfjs's initializers and users' hooks. Only a process that we started may call this. */
export function seedMathRandom(...labels: Labels): void {
  // Seeding costs more than most hooks do, and most never draw a number.
  let random: (() => number) | undefined;
  Math.random = () => (random ??= seededRandom(...labels))();
}
