/** Welford's running sums, which stay accurate for large values such as timestamps. */
export interface Moments {
  count: number;
  mean: number;
  /** The sum of squared distances from the mean. */
  squares: number;
}

export const noMoments = (): Moments => ({ count: 0, mean: 0, squares: 0 });

export function addToMoments(moments: Moments, value: number, times = 1): void {
  const distance = value - moments.mean;
  moments.count += times;
  moments.mean += distance / (moments.count / times);
  moments.squares += distance * (value - moments.mean) * times;
}

export function mergeMoments(a: Moments, b: Moments): Moments {
  if (a.count === 0 || b.count === 0) return a.count === 0 ? b : a;
  const count = a.count + b.count;
  const distance = b.mean - a.mean;
  return {
    count,
    mean: a.mean + (distance * b.count) / count,
    squares: a.squares + b.squares + (distance * distance * a.count * b.count) / count,
  };
}
