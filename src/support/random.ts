import { createHash } from 'node:crypto';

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

/** Makes `Math.random` repeatable, for tfjs's initializers and users' hooks. Only a process that we started may call this. */
export function seedMathRandom(...labels: (string | number)[]): void {
  Math.random = seededRandom(...labels);
}
