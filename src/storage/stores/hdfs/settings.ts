/** What Hadoop's configuration and the environment say about reaching HDFS. */
import { userInfo } from 'node:os';
import { join } from 'node:path';
import type * as Saxes from 'saxes';
import { messageOf, TfshardError } from '../../../support/errors.js';
import { requireDependency } from '../../../support/installation.js';
import { readUnwatched } from '../../local.js';

export interface HdfsSettings {
  user?: string;
  /** The value of `ADDRESS_VARIABLE`. */
  addresses?: string;
  properties: Record<string, string>;
}

export const ADDRESS_VARIABLE = 'TFSHARD_WEBHDFS_URL';

const DRIVER_VARIABLE = 'TFSHARD_DRIVER_HDFS';
const SITE_FILES = ['core-site.xml', 'hdfs-site.xml'];
/** The other properties may hold secrets. */
const ADDRESS_PROPERTY =
  /^(fs\.defaultFS|fs\.default\.name|dfs\.http\.policy|dfs\.ha\.namenodes\..+|dfs\.namenode\.(rpc|https?)-address(\..+)?)$/;
const MAX_EXPANSIONS = 20;

export function hdfsSettings(): HdfsSettings {
  const { env } = process;
  const driver = JSON.parse(env[DRIVER_VARIABLE] || '{}') as Partial<HdfsSettings>;
  return {
    user: driver.user ?? (env.HADOOP_USER_NAME || loginName()),
    addresses: env[ADDRESS_VARIABLE] || driver.addresses,
    properties: driver.properties ?? siteProperties(),
  };
}

/** Variables by which an engine's workers mean the same cluster and user as their driver. They hold no token. */
export function hdfsVariablesForWorkers(): Record<string, string> {
  try {
    const { properties, ...rest } = hdfsSettings();
    return { [DRIVER_VARIABLE]: JSON.stringify(Object.keys(properties).length > 0 ? { ...rest, properties } : rest) };
  } catch {
    // A damaged configuration is reported where HDFS is used, and stops no other job.
    return {};
  }
}

function loginName(): string | undefined {
  try {
    return userInfo().username;
  } catch {
    // A container's user may have no name.
    return process.env.USER;
  }
}

function siteProperties(): Record<string, string> {
  const { HADOOP_CONF_DIR, YARN_CONF_DIR, HADOOP_HOME } = process.env;
  const folder =
    HADOOP_CONF_DIR || YARN_CONF_DIR || (HADOOP_HOME ? join(HADOOP_HOME, 'etc/hadoop') : '/etc/hadoop/conf');
  const all = new Map(SITE_FILES.flatMap((name) => propertiesIn(join(folder, name))));
  return Object.fromEntries(
    [...all].filter(([name]) => ADDRESS_PROPERTY.test(name)).map(([name, value]) => [name, expanded(value, all)]),
  );
}

function propertiesIn(file: string): [name: string, value: string][] {
  const content = readUnwatched(file);
  if (!content) return [];
  const parser = new (requireDependency('saxes') as typeof Saxes).SaxesParser();
  const found: [string, string][] = [];
  let fields = new Map<string, string>();
  let text = '';
  parser.on('opentag', ({ name, attributes }) => {
    if (name === 'property') fields = new Map(Object.entries(attributes));
    text = '';
  });
  parser.on('text', (more) => (text += more));
  parser.on('cdata', (more) => (text += more));
  parser.on('closetag', ({ name }) => {
    if (name !== 'property') fields.set(name, text.trim());
    else if (fields.get('name') && fields.get('value')) found.push([fields.get('name')!, fields.get('value')!]);
  });
  try {
    parser.write(content.toString()).close();
  } catch (error) {
    throw new TfshardError(`${file} is not valid XML: ${messageOf(error)}`, {
      hint: 'Mend it, or name another folder in HADOOP_CONF_DIR.',
    });
  }
  return found;
}

/** Fills in `${property}` and `${env.VARIABLE}`. */
function expanded(value: string, all: ReadonlyMap<string, string>): string {
  const valueOf = (reference: string, name: string): string =>
    (name.startsWith('env.') ? process.env[name.slice(4)] : all.get(name)) ?? reference;
  let text = value;
  for (let round = 0; round < MAX_EXPANSIONS; round++) text = text.replace(/\$\{([^${}]+)\}/, valueOf);
  return text;
}
