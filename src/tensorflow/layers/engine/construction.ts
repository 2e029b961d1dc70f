/** Every layer is made through its maker, whether by `tf.layers` or from a saved model. */
import { listOf } from '../../../support/text.js';
import type { Config, Layer, TensorFunction } from './layer.js';
import type { Mends } from './mends.js';

type Factory = (options?: Config) => Layer;
type FromConfig = (type: unknown, config: Config, ...rest: unknown[]) => Layer;

/** The factories whose class is not named as they are. The rest differ only by case. */
const CLASS_NAMES: Record<string, string> = {
  avgPool1d: 'AveragePooling1D',
  avgPool2d: 'AveragePooling2D',
  avgPool3d: 'AveragePooling3D',
  avgPooling1d: 'AveragePooling1D',
  avgPooling2d: 'AveragePooling2D',
  avgPooling3d: 'AveragePooling3D',
  globalMaxPool1d: 'GlobalMaxPooling1D',
  globalMaxPool2d: 'GlobalMaxPooling2D',
  maxPool1d: 'MaxPooling1D',
  maxPool2d: 'MaxPooling2D',
};

/** Options that tfjs declares, and reads only together with others. */
const SOMETIMES_READ = ['dtype', 'inputDType', 'batchSize', 'inputDim', 'inputLength', 'inputShape', 'seed'];

const warnings = new Set<string>();

/** Names the options that layers have been given and do not know, since the last call. */
export function layerWarnings(): string[] {
  const found = [...warnings];
  warnings.clear();
  return found;
}

export function mendConstruction(mends: Mends, adjust: (options: Config) => Config): void {
  const { tf } = mends;
  const factories = { ...tf.layers } as unknown as Record<string, Factory>;
  const { classNameMap } = tf.serialization.SerializationMap.getMap();
  const classNames = Object.keys(classNameMap).filter((name) => mends.prototypeOf(name) instanceof tf.layers.Layer);
  const regularizerOf = (activityRegularizer: unknown): TensorFunction | null =>
    activityRegularizer ? factories.dense({ name: 'spare', units: 1, activityRegularizer }).activityRegularizer : null;
  const made = (className: string, options: Config, make: Factory, isLoaded: boolean): Layer => {
    const { activityRegularizer, trainable } = options;
    const layer = mends.makerOf(className)(options, make, isLoaded);
    layer.activityRegularizer ??= regularizerOf(activityRegularizer);
    if (trainable === false) layer.trainable = false;
    return layer;
  };

  for (const [name, factory] of Object.entries(factories)) {
    const className = CLASS_NAMES[name] ?? classNames.find((other) => other.toLowerCase() === name.toLowerCase());
    if (className === undefined || !/^[a-z]/.test(name)) continue;
    const wrapped: Factory = (given = {}) => {
      const unread = new Set(Object.keys(given).filter((key) => given[key] !== undefined));
      const watched = new Proxy(adjust(given), {
        get: (options, key: string) => (unread.delete(key), options[key]),
      });
      const layer = made(className, watched, factory, false);
      const ignored = [...unread].filter((key) => !SOMETIMES_READ.includes(key));
      if (ignored.length > 0) warnings.add(`tf.layers.${name} does not know ${listOf(ignored)}, and works as without`);
      return layer;
    };
    mends.replace<Record<string, Factory>>(tf.layers, () => ({ [name]: wrapped }));
  }

  const isModel = (name: string): boolean => 'predict' in mends.prototypeOf(name);
  for (const className of classNames.filter((name) => !isModel(name))) {
    const entry = classNameMap[className];
    const fromConfig = entry[1] as unknown as FromConfig;
    mends.replace<{ 1: FromConfig }>(entry, () => ({
      1: (type, config, ...rest) => made(className, config, (options) => fromConfig(type, options!, ...rest), true),
    }));
  }

  mends.replace<Layer>(tf.layers.Layer.prototype, (stock) => ({
    getConfig() {
      const { activityRegularizer: own } = this;
      const config = stock.getConfig.call(this);
      return own
        ? { ...config, activityRegularizer: { className: own.getClassName(), config: own.getConfig() } }
        : config;
    },
  }));
}

/** The options with some replaced. Unlike a copy, this does not count as reading the rest. */
export function changed(options: Config, changes: Config): Config {
  const keys = Reflect.ownKeys(options).map((key) => [key, undefined]);
  return new Proxy<Config>(Object.fromEntries(keys) as Config, {
    get: (_, key: string) => (key in changes ? changes[key] : options[key]),
    set: (own, key: string, value) => Reflect.set(changes, key, value) && Reflect.set(own, key, undefined),
  });
}
