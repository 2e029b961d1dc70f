/** Matches a model's weights with a file's tensors, by name. */
import type { StoredTensor } from '../../formats/weights/stored.js';
import { TfshardError } from '../../support/errors.js';
import { groupBy } from '../../support/objects.js';
import { listOf, show } from '../../support/text.js';
import type { Layout, WeightsOptions } from './source.js';
import type { Target } from './targets.js';

export interface Match {
  /** Two only for a recurrent layer's bias, which PyTorch keeps in halves. */
  tensors: StoredTensor[];
  /** The order of axes that the name suggests. */
  layout: Layout;
}

interface Spelling {
  keys: string[];
  layout: Layout;
}

/** What TensorFlow, Keras 3 and Flax call a weight, apart from tfjs's own name. */
const TENSORFLOW_NAMES: Record<string, string[] | undefined> = {
  depthwise_kernel: ['kernel'],
  gamma: ['scale'],
  beta: ['bias'],
  moving_mean: ['mean'],
  moving_variance: ['var'],
  embeddings: ['embedding'],
};

const PYTORCH_NAMES: Record<string, string[] | undefined> = {
  kernel: ['weight'],
  bias: ['bias', 'pointwise.bias'],
  depthwise_kernel: ['weight', 'depthwise.weight'],
  pointwise_kernel: ['pointwise.weight'],
  embeddings: ['weight'],
  alpha: ['weight'],
  gamma: ['weight'],
  beta: ['bias'],
  moving_mean: ['running_mean'],
  moving_variance: ['running_var'],
};

const PYTORCH_RECURRENT_NAMES: Record<string, string[] | undefined> = {
  kernel: ['weight_ih'],
  recurrent_kernel: ['weight_hh'],
  bias: ['bias_ih', 'bias_hh'],
};

export function isRecurrent({ kind }: Target): boolean {
  return kind === 'LSTM' || kind === 'GRU' || kind === 'SimpleRNN';
}

/** Separators count alike, and the scopes that Keras puts inside a recurrent layer do not count. */
function keyOf(name: string): string {
  return name
    .replace(/:0$/, '')
    .replace(/\/(lstm|gru|simple_rnn)_cell(_\d+)?(?=\/)/, '')
    .replace(/\/(forward|backward)_[^/]+(?=\/[^/]+$)/, '/$1')
    .replace(/[./_]+/g, '.');
}

/** Each way in which a file may hold the weight, best first, as the keys of the tensors that it needs. */
function spellingsOf(target: Target, scope: string): Spelling[] {
  const { role, direction } = target;
  const spelt = (layout: Layout, ...names: string[]) => ({ keys: names.map(keyOf), layout });
  if (role === undefined) return [spelt('tensorflow', scope)];
  const own = [role, ...(TENSORFLOW_NAMES[role] ?? [])].map((name) =>
    spelt('tensorflow', `${scope}.${direction ?? ''}.${name}`),
  );
  if (!isRecurrent(target))
    return [...own, ...(PYTORCH_NAMES[role] ?? []).map((name) => spelt('pytorch', `${scope}.${name}`))];
  // PyTorch stacks layers in one module, so that the layer `lstm.l1` has `lstm.weight_ih_l1`.
  const [, module = scope, level = 'l0'] = /^(.+)[./_](l\d+)$/.exec(scope) ?? [];
  const suffix = `${level}${direction === 'backward' ? '_reverse' : ''}`;
  const names = PYTORCH_RECURRENT_NAMES[role]?.map((name) => `${module}.${name}_${suffix}`);
  return names ? [...own, spelt('pytorch', ...names)] : own;
}

type Named = [name: string, tensor: StoredTensor];

/** The tensors that are not left out, under each of their names. */
export function renamed(tensors: readonly StoredTensor[], rename: WeightsOptions['rename'] = {}): Named[] {
  const change = typeof rename === 'function' ? rename : replacingStarts(rename, tensors);
  return tensors.flatMap((tensor) => {
    const names = [...new Set([tensor.name, tensor.alias ?? tensor.name])].map((name) => {
      const changed: unknown = change(name);
      if (typeof changed === 'string' || changed === null) return changed;
      throw new TfshardError(`rename gave ${show(changed)} for ${show(name)}, not a name or null`);
    });
    return names.includes(null) ? [] : names.map((name): Named => [name!, tensor]);
  });
}

function replacingStarts(
  table: Readonly<Record<string, string | null>>,
  tensors: readonly StoredTensor[],
): (name: string) => string | null {
  const begins = (name: string, start: string): boolean =>
    name.startsWith(start) && (/[./_]$/.test(start) || /^([./:]|$)/.test(name.slice(start.length)));
  const longestFirst = Object.keys(table).sort((a, b) => b.length - a.length);
  const isUsed = (start: string): boolean =>
    tensors.some(({ name, alias = '' }) => begins(name, start) || begins(alias, start));
  const idle = longestFirst.find((start) => table[start] !== null && !isUsed(start));
  if (idle !== undefined)
    throw new TfshardError(`rename has ${show(idle)}, but no tensor's name starts with that`, {
      hint: `The tensors are ${listOf(tensors.map(({ name }) => name))}.`,
    });
  return (name) => {
    const start = longestFirst.find((own) => begins(name, own));
    if (start === undefined) return name;
    return table[start] === null ? null : table[start] + name.slice(start.length);
  };
}

/** Drops a prefix such as `module.` or `bert.` from the file's names, if more of them match without it. */
export function matchByName(targets: readonly Target[], named: readonly Named[]): Map<Target, Match> {
  const spellings = targets.flatMap((target) => target.scopes.flatMap((scope) => spellingsOf(target, scope)));
  const wanted = new Set(spellings.flatMap(({ keys }) => keys));
  const prefix = bestPrefix(named, wanted);
  const keyFor = (name: string): string => keyOf(name.startsWith(prefix) ? name.slice(prefix.length) : name);
  const byKey = groupBy(named, ([name]) => keyFor(name.replace(/^[./]/, '')));
  const tensorAt = (key: string): StoredTensor => {
    const [tensor, ...others] = new Set(byKey.get(key)!.map(([, own]) => own));
    if (others.length === 0) return tensor;
    throw new TfshardError(`the tensors ${listOf([tensor, ...others].map(({ name }) => name))} match the same weight`, {
      hint: 'Leave one out with rename.',
    });
  };
  const matches = new Map<Target, Match>();
  const owners = new Map<StoredTensor, { target: Target; depth: number }>();
  // A weight's whole name has the first claim, before a name without those of the models around its layer.
  for (let depth = 0; targets.some(({ scopes }) => depth < scopes.length); depth++) {
    for (const target of targets.filter((own) => !matches.has(own) && depth < own.scopes.length)) {
      const way = spellingsOf(target, target.scopes[depth]).find(({ keys }) => keys.every((key) => byKey.has(key)));
      if (!way) continue;
      const tensors = way.keys.map(tensorAt);
      const rival = owners.get(tensors[0]);
      if (rival?.depth === depth)
        throw new TfshardError(
          `the tensor ${show(tensors[0].name)} matches both ${listOf([rival.target.name, target.name])}`,
          {
            hint: 'Give it the whole name of one with rename.',
          },
        );
      if (rival) continue;
      owners.set(tensors[0], { target, depth });
      matches.set(target, { tensors, layout: way.layout });
    }
  }
  // Both call a bias `bias`, so it goes by the rest of its layer.
  const ofPytorch = new Set(
    [...matches].flatMap(([{ scopes }, { layout }]) => (layout === 'pytorch' ? scopes[0] : [])),
  );
  for (const [{ scopes }, match] of matches) if (ofPytorch.has(scopes[0])) match.layout = 'pytorch';
  return matches;
}

function bestPrefix(named: readonly Named[], wanted: ReadonlySet<string>): string {
  const counts = new Map([['', 0]]);
  for (const [name] of named) {
    const starts = [0, ...Array.from(name.matchAll(/[./]/g), ({ index }) => index + 1)];
    const start = starts.find((at) => wanted.has(keyOf(name.slice(at))));
    if (start !== undefined) counts.set(name.slice(0, start), (counts.get(name.slice(0, start)) ?? 0) + 1);
  }
  const most = Math.max(...counts.values());
  const best = [...counts.keys()].filter((prefix) => counts.get(prefix) === most);
  if (best.length === 1 || best[0] === '') return best[0];
  throw new TfshardError(`the model's names are found after each of ${listOf(best)}`, {
    hint: `Choose one, as in weights: { path, rename: { ${show(best[0])}: "" } }.`,
  });
}
