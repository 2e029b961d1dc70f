/** What a loss is written in, so that one formula serves for tensors with gradients and for plain arrays. */

type Binary<Matrix> = (a: Matrix | number, b: Matrix | number) => Matrix;
type Unary<Matrix> = (a: Matrix) => Matrix;

/** Operands are matrices. A number or a single column is broadcast, and a reduction leaves one column. */
export interface Arithmetic<Matrix>
  extends
    Record<'add' | 'sub' | 'mul' | 'div' | 'maximum', Binary<Matrix>>,
    Record<'abs' | 'square' | 'sqrt' | 'log' | 'sigmoid' | 'softplus', Unary<Matrix>>,
    Record<'sum' | 'mean' | 'max' | 'softmax' | 'logSoftmax', Unary<Matrix>> {
  pow(a: Matrix, exponent: number): Matrix;
  clip(a: Matrix, least: number, most: number): Matrix;
  oneHot(ids: Matrix, width: number): Matrix;
  /** Labels that are all 0 or 1 become -1 or 1. */
  signs(labels: Matrix): Matrix;
}

export interface Plain {
  values: ArrayLike<number>;
  width: number;
}

function map({ values, width }: Plain, change: (value: number) => number): Plain {
  const result = new Float64Array(values.length);
  for (let index = 0; index < result.length; index++) result[index] = change(values[index]);
  return { values: result, width };
}

function zip(combine: (a: number, b: number) => number): Binary<Plain> {
  return (a, b) => {
    if (typeof a === 'number') return map(b as Plain, (value) => combine(a, value));
    if (typeof b === 'number') return map(a, (value) => combine(value, b));
    const width = Math.max(a.width, b.width);
    const values = new Float64Array(Math.max(a.values.length, b.values.length));
    for (let row = 0, at = 0; at < values.length; row++)
      for (let column = 0; column < width; column++, at++)
        values[at] = combine(a.values[a.width === 1 ? row : at], b.values[b.width === 1 ? row : at]);
    return { values, width };
  };
}

function fold(combine: (a: number, b: number) => number): Unary<Plain> {
  return ({ values, width }) => {
    const result = new Float64Array(values.length / width);
    for (let row = 0; row < result.length; row++) {
      let total = values[row * width];
      for (let column = 1; column < width; column++) total = combine(total, values[row * width + column]);
      result[row] = total;
    }
    return { values: result, width: 1 };
  };
}

export const PLAIN: Arithmetic<Plain> = {
  add: zip((a, b) => a + b),
  sub: zip((a, b) => a - b),
  mul: zip((a, b) => a * b),
  div: zip((a, b) => a / b),
  maximum: zip(Math.max),
  abs: (a) => map(a, Math.abs),
  square: (a) => map(a, (value) => value * value),
  sqrt: (a) => map(a, Math.sqrt),
  log: (a) => map(a, Math.log),
  sigmoid: (a) => map(a, (value) => 1 / (1 + Math.exp(-value))),
  softplus: (a) => map(a, (value) => Math.max(value, 0) + Math.log1p(Math.exp(-Math.abs(value)))),
  pow: (a, exponent) => map(a, (value) => value ** exponent),
  clip: (a, least, most) => map(a, (value) => Math.min(Math.max(value, least), most)),
  sum: fold((a, b) => a + b),
  mean: (a) => PLAIN.div(PLAIN.sum(a), a.width),
  max: fold(Math.max),
  softmax: (a) => map(PLAIN.logSoftmax(a), Math.exp),
  logSoftmax(a) {
    const shifted = PLAIN.sub(a, PLAIN.max(a));
    return PLAIN.sub(shifted, PLAIN.log(PLAIN.sum(map(shifted, Math.exp))));
  },
  oneHot({ values: ids }, width) {
    const values = new Float64Array(ids.length * width);
    for (let row = 0; row < ids.length; row++)
      if (ids[row] >= 0 && ids[row] < width) values[row * width + ids[row]] = 1;
    return { values, width };
  },
  signs(labels) {
    const areBinary = Array.from(labels.values).every((value) => value === 0 || value === 1);
    return areBinary ? map(labels, (value) => 2 * value - 1) : labels;
  },
};
