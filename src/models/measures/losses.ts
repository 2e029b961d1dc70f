/** Keras's losses, with its constants and its clipping. */
import type { Arithmetic } from './arithmetic.js';
import { keyOf, OptionReader, unknownName, type Spec } from './specs.js';

/** The activation that turns scores into probabilities. */
export type Link = 'sigmoid' | 'softmax';

export interface Compared<Matrix> {
  truth: Matrix;
  scores: Matrix;
  /** What the scores were before the loss's link, where that is known. It keeps the gradient of a saturated unit. */
  logits?: Matrix;
  width: number;
}

/** Gives a column, with a loss for each row of the matrices. */
type Formula = <Matrix>(math: Arithmetic<Matrix>, compared: Compared<Matrix>) => Matrix;

interface Kind {
  formula: Formula;
  link?: Link;
  /** The label is a class's index, not a value for each unit. */
  isSparse?: boolean;
  /** A score is on the side of its label's sign. */
  isMargin?: boolean;
  fromLogits?: boolean;
  /** Positions with this label are masked. */
  ignoredClass?: number;
}

export interface Loss extends Kind {
  name: string;
  /** The mean is over the weights, not over the rows. */
  dividesByWeights: boolean;
}

const EPSILON = 1e-7;
const ALMOST_ONE = Math.fround(1 - EPSILON);

const plain = (formula: Formula) => (): Kind => ({ formula });

const hinges: Formula = (m, { truth, scores }) => m.maximum(m.sub(1, m.mul(m.signs(truth), scores)), 0);

const cellEntropies: Formula = (m, { truth, scores, logits }) => {
  if (logits) return m.sub(m.softplus(logits), m.mul(logits, truth));
  const clipped = m.clip(scores, EPSILON, ALMOST_ONE);
  return m.sub(m.mul(m.sub(truth, 1), m.log(m.sub(1, clipped))), m.mul(truth, m.log(clipped)));
};

const shares: Formula = (m, { scores }) => m.clip(m.div(scores, m.sum(scores)), EPSILON, ALMOST_ONE);

/** What the cross-entropies share: logits, labels as indexes, and label smoothing. */
function entropy(options: OptionReader, link: Link, isSparse: boolean, formula: Formula): Kind {
  const fromLogits = options.flag('from_logits') ?? false;
  const smoothing = options.number('label_smoothing', 0, 1) ?? 0;
  return {
    link,
    isSparse,
    fromLogits,
    ignoredClass: isSparse ? options.integer('ignore_class') : undefined,
    formula(m, { truth, scores, logits = fromLogits ? scores : undefined, width }) {
      const hard = isSparse ? m.oneHot(truth, width) : truth;
      const spread = smoothing / (link === 'sigmoid' ? 2 : width);
      return formula(m, { truth: smoothing ? m.add(m.mul(hard, 1 - smoothing), spread) : hard, scores, logits, width });
    },
  };
}

function categoricalFocal(options: OptionReader, isSparse: boolean): Kind {
  const [alpha, gamma] = [options.number('alpha') ?? 0.25, options.number('gamma', 0) ?? 2];
  const fromLogits = options.flag('from_logits');
  return entropy(options, 'softmax', isSparse, (m, compared) => {
    const chances = shares(m, { ...compared, scores: fromLogits ? m.softmax(compared.scores) : compared.scores });
    return m.mul(m.sum(m.mul(m.pow(m.sub(1, chances), gamma), m.mul(compared.truth, m.log(chances)))), -alpha);
  });
}

const KINDS: Record<string, (options: OptionReader) => Kind> = {
  mean_squared_error: plain((m, { truth, scores }) => m.mean(m.square(m.sub(scores, truth)))),
  mean_absolute_error: plain((m, { truth, scores }) => m.mean(m.abs(m.sub(scores, truth)))),
  mean_absolute_percentage_error: plain((m, { truth, scores }) =>
    m.mul(m.mean(m.div(m.abs(m.sub(scores, truth)), m.maximum(m.abs(truth), EPSILON))), 100),
  ),
  mean_squared_logarithmic_error: plain((m, { truth, scores }) => {
    const [a, b] = [scores, truth].map((values) => m.log(m.add(m.maximum(values, EPSILON), 1)));
    return m.mean(m.square(m.sub(a, b)));
  }),
  huber(options) {
    const delta = options.number('delta', 0) ?? 1;
    return {
      formula(m, { truth, scores }) {
        const error = m.sub(scores, truth);
        const near = m.clip(error, -delta, delta);
        return m.mean(m.mul(near, m.sub(error, m.mul(near, 0.5))));
      },
    };
  },
  log_cosh: plain((m, { truth, scores }) => {
    const error = m.sub(scores, truth);
    return m.mean(m.sub(m.add(error, m.softplus(m.mul(error, -2))), Math.LN2));
  }),
  poisson: plain((m, { truth, scores }) => m.mean(m.sub(scores, m.mul(truth, m.log(m.add(scores, EPSILON)))))),
  kl_divergence: plain((m, { truth, scores }) => {
    const [wanted, given] = [truth, scores].map((values) => m.clip(values, EPSILON, 1));
    return m.sum(m.mul(wanted, m.log(m.div(wanted, given))));
  }),
  cosine_similarity: plain((m, { truth, scores }) => {
    const [a, b] = [truth, scores].map((values) =>
      m.div(values, m.sqrt(m.maximum(m.sum(m.square(values)), EPSILON ** 2))),
    );
    return m.mul(m.sum(m.mul(a, b)), -1);
  }),
  hinge: () => ({ isMargin: true, formula: (m, compared) => m.mean(hinges(m, compared)) }),
  squared_hinge: () => ({ isMargin: true, formula: (m, compared) => m.mean(m.square(hinges(m, compared))) }),
  categorical_hinge: plain((m, { truth, scores }) =>
    m.maximum(m.add(m.sub(m.max(m.mul(m.sub(1, truth), scores)), m.sum(m.mul(truth, scores))), 1), 0),
  ),
  binary_crossentropy: (options) =>
    entropy(options, 'sigmoid', false, (m, compared) => m.mean(cellEntropies(m, compared))),
  categorical_crossentropy: (options) =>
    entropy(options, 'softmax', false, (m, compared) => {
      const { truth, logits } = compared;
      return m.mul(m.sum(m.mul(truth, logits ? m.logSoftmax(logits) : m.log(shares(m, compared)))), -1);
    }),
  sparse_categorical_crossentropy: (options) =>
    entropy(options, 'softmax', true, (m, { truth, scores, logits }) =>
      m.mul(m.sum(m.mul(truth, m.logSoftmax(logits ?? m.log(m.clip(scores, EPSILON, ALMOST_ONE))))), -1),
    ),
  binary_focal_crossentropy(options) {
    const [alpha, gamma] = [options.number('alpha') ?? 0.25, options.number('gamma', 0) ?? 2];
    const [balances, fromLogits] = [options.flag('apply_class_balancing'), options.flag('from_logits')];
    return entropy(options, 'sigmoid', false, (m, compared) => {
      const { truth, scores } = compared;
      const miss = m.add(truth, m.mul(fromLogits ? m.sigmoid(scores) : scores, m.sub(1, m.mul(truth, 2))));
      const focal = m.mul(m.pow(miss, gamma), cellEntropies(m, compared));
      return m.mean(balances ? m.mul(focal, m.add(m.mul(truth, 2 * alpha - 1), 1 - alpha)) : focal);
    });
  },
  categorical_focal_crossentropy: (options) => categoricalFocal(options, false),
  sparse_categorical_focal_crossentropy: (options) => categoricalFocal(options, true),
};

const FROM_LOGITS = { from_logits: true };

/** Short names, and those of tfjs and `tf.losses`. */
const ALIASES: Record<string, [kind: string, options?: Spec['options']]> = {
  mse: ['mean_squared_error'],
  mae: ['mean_absolute_error'],
  mape: ['mean_absolute_percentage_error'],
  msle: ['mean_squared_logarithmic_error'],
  bce: ['binary_crossentropy'],
  kld: ['kl_divergence'],
  kullbackleiblerdivergence: ['kl_divergence'],
  cosine: ['cosine_similarity'],
  cosineproximity: ['cosine_similarity'],
  absolutedifference: ['mean_absolute_error'],
  huberloss: ['huber'],
  hingeloss: ['hinge'],
  logloss: ['binary_crossentropy'],
  sigmoidcrossentropy: ['binary_crossentropy', FROM_LOGITS],
  softmaxcrossentropy: ['categorical_crossentropy', FROM_LOGITS],
};

function findKind({ key }: Spec): (typeof ALIASES)[string] | undefined {
  const name = Object.keys(KINDS).find((own) => keyOf(own) === key);
  if (name) return [name];
  return Object.hasOwn(ALIASES, key) ? ALIASES[key] : undefined;
}

export function isLoss(spec: Spec): boolean {
  return findKind(spec) !== undefined;
}

export function lossOf(spec: Spec): Loss {
  const [kind, implied] = findKind(spec) ?? [];
  if (!kind) throw unknownName('loss', spec, Object.keys(KINDS));
  const options = new OptionReader({ ...spec, options: { ...implied, ...spec.options } });
  const made = KINDS[kind](options);
  const reduction = options.choice('reduction', ['sum_over_batch_size', 'mean', 'auto', 'mean_with_sample_weight']);
  options.text('name');
  options.fixed('axis', -1);
  options.close();
  return { ...made, name: spec.spelt, dividesByWeights: reduction === 'mean_with_sample_weight' };
}
