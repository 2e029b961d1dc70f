import { isPath, type PathLike } from '../../storage/paths.js';
import { TfshardError } from '../../support/errors.js';
import { checkChoice, checkOptionNames } from '../../support/options.js';
import { isPlainObject, show } from '../../support/text.js';

export type Layout = 'pytorch' | 'tensorflow';

export interface WeightsOptions {
  /** A file, a folder or an `hf://` address. `--init_from` takes its place. */
  path?: PathLike;
  /** Gives the name that a tensor of the file is matched by, or null to leave it out. An object replaces the starts of names. */
  rename?: Readonly<Record<string, string | null>> | ((name: string) => string | null);
  /** The order of axes. The default is PyTorch's for a tensor whose name ends in `weight`, and TensorFlow's for the rest. */
  layout?: Layout | ((name: string) => Layout | undefined);
  /** Makes it an error if a weight of the model or a tensor of the file is left over. */
  strict?: boolean;
}

export type WeightsSource = PathLike | WeightsOptions;

/** The `weights` of a model's definition. */
export type WeightsField<Config> = WeightsSource | ((context: { config: Config }) => WeightsSource | undefined);

export function weightsOptionsOf<Config>(field: WeightsField<Config> | undefined, config: Config): WeightsOptions {
  const source = (typeof field === 'function' ? field({ config }) : field) ?? {};
  if (isPath(source)) return { path: source };
  const { path, rename = {}, layout } = checkOptionNames('weights', source, ['path', 'rename', 'layout', 'strict']);
  if (path !== undefined && !isPath(path)) throw new TfshardError(`the path of weights is ${show(path)}, not a path`);
  if (typeof rename !== 'function' && !isPlainObject(rename))
    throw new TfshardError(`rename must be a function or an object, not ${show(rename)}`);
  if (typeof layout !== 'function') checkChoice('layout', layout, ['pytorch', 'tensorflow']);
  return source;
}
