/** A model's weights, with the names that a file may know them by. */
import type { layers, Variable } from '@tensorflow/tfjs';

export interface Target {
  variable: Variable;
  /** As messages give it. */
  name: string;
  /** The names of its layer: with those of all the models around it first, and alone last. */
  scopes: string[];
  /** Such as `kernel`. */
  role?: string;
  /** For a wrapped layer, the wrapper, which is the one that has the inputs. */
  layer?: layers.Layer;
  kind?: string;
  direction?: 'forward' | 'backward';
}

interface Holder {
  layers?: layers.Layer[];
  layer?: layers.Layer;
  forwardLayer?: layers.Layer;
  backwardLayer?: layers.Layer;
}

export function targetsOf(topLayers: readonly layers.Layer[], variables: readonly Variable[]): Target[] {
  const inLayers = new Map<Variable, Target>();
  for (const layer of topLayers) for (const target of targetsIn(layer, [])) inLayers.set(target.variable, target);
  return variables
    .filter(({ dtype }) => dtype === 'float32')
    .map((variable) => inLayers.get(variable) ?? loneTarget(variable));
}

/** A model that is not a layers model has only the names of its variables, such as `fc/kernel`. */
function loneTarget(variable: Variable): Target {
  const [, scope = variable.name, role] = /^(.+)\/([^/]+)$/.exec(variable.name) ?? [];
  return { variable, name: variable.name, scopes: [scope], role };
}

function targetsIn(layer: layers.Layer, around: readonly string[]): Target[] {
  const { layers: members, layer: wrapped, forwardLayer, backwardLayer } = layer as Holder;
  const path = [...around, layer.name];
  if (members) return members.flatMap((member) => targetsIn(member, path));
  const scopes = path.map((_, start) => path.slice(start).join('/'));
  const own = (inner: layers.Layer, direction?: Target['direction']): Target[] =>
    inner.weights.map((weight) => {
      const role = weight.originalName.split('/').at(-1)!;
      const name = [scopes[0], ...(direction ? [direction] : []), role].join('/');
      return { variable: weight.read() as Variable, name, scopes, role, layer, kind: inner.getClassName(), direction };
    });
  if (forwardLayer) return [...own(forwardLayer, 'forward'), ...own(backwardLayer!, 'backward')];
  return (wrapped as Holder | undefined)?.layers ? targetsIn(wrapped!, path) : own(wrapped ?? layer);
}
