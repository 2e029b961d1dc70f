/** Keras's learning-rate schedules, from their configs. */
import { TfshardError } from '../../support/errors.js';
import { listOf, show } from '../../support/text.js';

type Schedule = (step: number) => number;

/** The fields of all of them. Each has only its own. */
interface Config {
  initial_learning_rate: number;
  decay_steps: number;
  decay_rate: number;
  staircase?: boolean;
  boundaries: number[];
  values: number[];
  end_learning_rate?: number;
  power?: number;
  cycle?: boolean;
  alpha?: number;
  warmup_target?: number | null;
  warmup_steps?: number;
  first_decay_steps: number;
  t_mul?: number;
  m_mul?: number;
}

const periodsAt = (step: number, { decay_steps, staircase }: Config): number =>
  staircase ? Math.floor(step / decay_steps) : step / decay_steps;

/** Falls from `height` to 0 as `progress` goes from 0 to 1, and is then squeezed to end at `alpha`. */
const cosine = (progress: number, { alpha = 0 }: Config, height = 1): number =>
  alpha + ((1 - alpha) * height * (1 + Math.cos(Math.PI * progress))) / 2;

const SCHEDULES: Record<string, (step: number, config: Config) => number> = {
  ExponentialDecay: (step, config) => config.initial_learning_rate * config.decay_rate ** periodsAt(step, config),
  InverseTimeDecay: (step, config) => config.initial_learning_rate / (1 + config.decay_rate * periodsAt(step, config)),
  PiecewiseConstantDecay: (step, { boundaries, values }) => values[boundaries.filter((last) => step > last).length],
  PolynomialDecay(step, { initial_learning_rate, decay_steps, end_learning_rate = 1e-4, power = 1, cycle }) {
    const length = cycle ? decay_steps * Math.max(1, Math.ceil(step / decay_steps)) : decay_steps;
    return end_learning_rate + (initial_learning_rate - end_learning_rate) * Math.max(0, 1 - step / length) ** power;
  },
  CosineDecay(step, config) {
    const start = config.initial_learning_rate;
    const peak = config.warmup_target ?? start;
    const warmup = typeof config.warmup_target === 'number' ? (config.warmup_steps ?? 0) : 0;
    if (step < warmup) return start + ((peak - start) * step) / warmup;
    return peak * cosine(Math.min(1, (step - warmup) / config.decay_steps), config);
  },
  CosineDecayRestarts(step, config) {
    const { first_decay_steps: first, t_mul: growth = 2, m_mul: shrinkage = 1 } = config;
    const startOf = (round: number): number => first * (growth === 1 ? round : (growth ** round - 1) / (growth - 1));
    // The logarithm of a round's first step may fall just short of its number.
    const round = Math.floor(
      growth === 1 ? step / first : Math.log(1 + (step / first) * (growth - 1)) / Math.log(growth) + 1e-12,
    );
    const progress = (step - startOf(round)) / (first * growth ** round);
    return config.initial_learning_rate * cosine(progress, config, shrinkage ** round);
  },
};

/** `rate` is an optimizer's `learning_rate`: a number, or a schedule's class name and config. */
export function kerasSchedule(rate: unknown): Schedule {
  if (typeof rate === 'number') return () => rate;
  const { class_name: name, config } = Object(rate) as { class_name?: string; config: Config };
  if (name === undefined || !Object.hasOwn(SCHEDULES, name))
    throw new TfshardError(`the learning-rate schedule ${show(name ?? rate)} is not supported`, {
      hint: `Those that are: ${listOf(Object.keys(SCHEDULES))}. Write another as the learningRate of defineModel.`,
    });
  return (step) => SCHEDULES[name](step, config);
}
