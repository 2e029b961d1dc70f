import type { Documentation } from '../datasets/metadata/info.js';
import { metadataToJson } from '../datasets/metadata/user-metadata.js';
import { CONFIG_PATTERN, VERSION_PATTERN } from '../datasets/names.js';
import type { Features, FeatureTree, ValueOf } from '../features/types.js';
import type { Source } from '../sources/source.js';
import type { PathLike } from '../storage/paths.js';
import { TfshardError } from '../support/errors.js';
import { checkOptionNames } from '../support/options.js';
import { isPlainObject, show } from '../support/text.js';
import type { Download } from './downloads/download.js';

/** A variant of a dataset. Any further fields are the builder's own. */
export interface BuilderConfig {
  name: string;
  description?: string;
  /** Replaces the builder's version. */
  version?: string;
}

export interface SplitsContext<Config> {
  download: Download;
  /** Undefined for a builder without configs. */
  config: Config;
  /** Where users put files that cannot be downloaded. */
  manualDir: string;
  /** Names the classes of the feature at a path such as `objects/label`, where only the downloads tell them. */
  setClassNames: (feature: string, names: readonly string[] | { namesFile: PathLike }) => void;
  /** Adds entries to the builder's `metadata`. */
  setMetadata: (entries: Record<string, unknown>) => void;
}

/** Sources by split name, a partitioned source, or a list of either. */
export type Splits<Row> =
  | Readonly<Record<string, Source<Row>>>
  | Source<Row>
  | readonly (Readonly<Record<string, Source<Row>>> | Source<Row>)[];

type RowsFor<Declared> = string extends keyof Declared ? unknown : ValueOf<Declared>;

export interface Builder<
  Declared extends FeatureTree = Features,
  Config extends BuilderConfig = BuilderConfig,
> extends Omit<Documentation, 'configDescription'> {
  name: string;
  version: string;
  /** The first is the default, unless `defaultConfig` names another. */
  configs?: readonly Config[];
  defaultConfig?: string;
  /** Keeps rows in the order of their integer keys, or with text keys in the source's order. */
  disableShuffling?: boolean;
  /** Any JSON about the dataset as a whole, which TFDS gives as `info.metadata`. */
  metadata?: Record<string, unknown>;
  /** May be left out where the sources know them. */
  features?: Declared | ((context: Pick<SplitsContext<Config>, 'config' | 'manualDir'>) => Declared);
  /** Every worker calls this again, so it must give the same sources each time. Leave slow work to their callbacks. */
  splits(
    context: SplitsContext<Config>,
  ): Splits<NoInfer<RowsFor<Declared>>> | Promise<Splits<NoInfer<RowsFor<Declared>>>>;
}

/** TFDS turns capitals in a name into snake case before it looks for the folder, so there may be none. */
export const BUILDER_NAME_PATTERN = /^[a-z][a-z\d_]*$/;

const TEXT_FIELDS = ['description', 'homepage', 'citation', 'license'] as const;
const FIELDS = [
  'name',
  'version',
  ...TEXT_FIELDS,
  'releaseNotes',
  'configs',
  'defaultConfig',
  'supervisedKeys',
  'disableShuffling',
  'metadata',
  'features',
  'splits',
];

export function defineBuilder<Declared extends FeatureTree = Features, Config extends BuilderConfig = BuilderConfig>(
  builder: Builder<Declared, Config>,
): Builder<Declared, Config> {
  checkBuilder(builder);
  return builder;
}

export function checkBuilder(value: unknown): Builder {
  if (!isPlainObject(value) || typeof value.splits !== 'function') {
    throw new TfshardError(`${show(value)} is not a builder, which needs a splits function`, {
      hint: 'Write: export default defineBuilder({ name, version, features, splits })',
    });
  }
  const builder = checkOptionNames('defineBuilder', value, FIELDS) as unknown as Builder;
  const { name, version, configs = [], defaultConfig, releaseNotes = {}, supervisedKeys } = builder;
  ensure(
    typeof name === 'string' && BUILDER_NAME_PATTERN.test(name),
    `the name ${show(name)} must be lower-case letters, digits and "_", starting with a letter`,
  );
  checkVersion(version);
  for (const field of TEXT_FIELDS)
    ensure(['string', 'undefined'].includes(typeof builder[field]), `${field} must be text`);
  ensure(
    Object.entries(releaseNotes).every(([key, note]) => VERSION_PATTERN.test(key) && typeof note === 'string'),
    'releaseNotes must map versions to text',
  );
  ensure(
    supervisedKeys === undefined || (Array.isArray(supervisedKeys) && [2, 3].includes(supervisedKeys.length)),
    'supervisedKeys must be [inputs, labels]',
  );
  if (builder.metadata !== undefined) metadataToJson(builder.metadata);
  ensure(Array.isArray(configs), 'configs must be a list of objects with a name');
  const names = configs.map((config) => checkConfig(config).name);
  ensure(new Set(names).size === names.length, 'two configs have the same name');
  ensure(
    defaultConfig === undefined || names.includes(defaultConfig),
    `defaultConfig ${show(defaultConfig)} is not among the configs`,
  );
  return builder;
}

export function checkConfig(config: BuilderConfig): BuilderConfig {
  ensure(
    typeof config?.name === 'string' && CONFIG_PATTERN.test(config.name),
    `a config needs a name of letters, digits, "_", "." and "-", not ${show(config?.name)}`,
  );
  if (config.version !== undefined) checkVersion(config.version);
  return config;
}

function checkVersion(version: unknown): void {
  ensure(
    typeof version === 'string' && VERSION_PATTERN.test(version),
    `the version ${show(version)} must be three numbers, as in "1.0.0"`,
  );
}

function ensure(holds: boolean, rule: string): void {
  if (!holds) throw new TfshardError(rule);
}
