/** From the start of an HDFS URL, which names a cluster as Spark does, to the HTTP addresses of its NameNodes. */
import { posix } from 'node:path';
import { UsageError } from '../../../support/errors.js';
import { ADDRESS_VARIABLE, type HdfsSettings } from './settings.js';

export const HDFS_SCHEMES = ['hdfs', 'webhdfs', 'swebhdfs'];

export interface Cluster {
  /** Each ends in `/webhdfs/v1`. At most one of them is active. */
  nameNodes: string[];
  /** Its name service and its hosts, by which a token is known to be for it. */
  names: string[];
}

const API = '/webhdfs/v1';
const DEFAULT_PORTS = { http: '9870', https: '9871' };
const DEFAULT_RPC_PORT = '8020';
const RPC_ADDRESS = 'dfs.namenode.rpc-address';

type Protocol = keyof typeof DEFAULT_PORTS;
type Properties = HdfsSettings['properties'];

/** `root` is the scheme and the authority. The path is not percent-encoded, as Hadoop's are not. */
export function splitUrl(url: string): { root: string; path: string } {
  const [, root, path] = /^(\w+:\/\/[^/]*)(.*)$/s.exec(url)!;
  return { root, path: posix.resolve('/', path) };
}

export function clusterAt(root: string, { addresses, properties }: HdfsSettings): Cluster {
  const [scheme, given] = root.split('://');
  const defaultFs = /^(s?web)?hdfs:\/\/([^/]+)/i.exec(
    properties['fs.defaultFS'] ?? properties['fs.default.name'] ?? '',
  );
  const authority = given || (defaultFs?.[2] ?? '');
  const isWeb = scheme.toLowerCase() !== 'hdfs';
  const cluster = (origins: string[]): Cluster => ({
    nameNodes: origins.map((origin) => origin + API),
    names: [hostAndPort(authority)[0], ...origins.map((origin) => new URL(origin).hostname)],
  });
  if (addresses && !(isWeb && given)) return cluster(addresses.split(',').map(baseOf));
  if (authority === '')
    throw new UsageError(`${root}/ names no NameNode, and Hadoop’s configuration has no HDFS as fs.defaultFS`, {
      hint: `Write hdfs://HOST/PATH, or set HADOOP_CONF_DIR or ${ADDRESS_VARIABLE}.`,
    });
  if (!given && defaultFs?.[1]) return clusterAt(defaultFs[0], { properties });
  if (!URL.canParse(`http://${authority}`))
    throw new UsageError(`${root} does not name a host`, { hint: 'Write hdfs://HOST:PORT/PATH or hdfs:///PATH.' });
  const isSecure = isWeb ? /^s/i.test(scheme) : properties['dfs.http.policy'] === 'HTTPS_ONLY';
  const protocol = isSecure ? 'https' : 'http';
  const [host, port] = hostAndPort(authority);
  if (isWeb && port) return cluster([`${protocol}://${authority}`]);
  return cluster(nodesOf(host, port, properties).map((suffix) => originOf(suffix, host, protocol, properties)));
}

/** The endings, such as `.service.nn1`, of the properties that describe the NameNodes. */
function nodesOf(host: string, port: string | undefined, properties: Properties): (string | undefined)[] {
  const members = (service: string): string[] | undefined =>
    properties[`dfs.ha.namenodes.${service}`]?.split(',').map((id) => `.${service}.${id.trim()}`);
  const service = members(host) ?? (`${RPC_ADDRESS}.${host}` in properties ? [`.${host}`] : undefined);
  if (service) return service;
  const address = `${host}:${port ?? DEFAULT_RPC_PORT}`;
  const suffix = Object.keys(properties)
    .find((name) => name.startsWith(RPC_ADDRESS) && properties[name] === address)
    ?.slice(RPC_ADDRESS.length);
  if (suffix !== undefined) return members(suffix.split('.')[1]) ?? [suffix];
  // The plain properties describe the configuration's own NameNode, and no other cluster's.
  const ownHosts = [
    properties['fs.defaultFS'] ?? properties['fs.default.name'] ?? `hdfs://${host}`,
    ...Object.keys(DEFAULT_PORTS).flatMap((protocol) => properties[`dfs.namenode.${protocol}-address`] ?? []),
  ].map((own) => hostAndPort(own.replace(/^\w+:\/\/|\/.*$/g, ''))[0]);
  return [ownHosts.includes(host) ? '' : undefined];
}

function originOf(suffix: string | undefined, host: string, protocol: Protocol, properties: Properties): string {
  const property = (name: string): string => (suffix === undefined ? '' : (properties[name + suffix] ?? ''));
  const [webHost, port = DEFAULT_PORTS[protocol]] = hostAndPort(property(`dfs.namenode.${protocol}-address`));
  const hosts = [webHost, hostAndPort(property(RPC_ADDRESS))[0], host];
  return `${protocol}://${hosts.find((name) => !['', '0.0.0.0', '[::]'].includes(name)) ?? host}:${port}`;
}

export function hostAndPort(address: string): [host: string, port: string | undefined] {
  const [, host, port] = /^(.*?)(?::(\d+))?$/s.exec(address)!;
  return [host, port];
}

/** A gateway may serve WebHDFS below a path. */
function baseOf(address: string): string {
  const url = URL.canParse(address.trim()) ? new URL(address.trim()) : undefined;
  if (!url || !/^https?:$/.test(url.protocol) || url.username || url.search)
    throw new UsageError(`${ADDRESS_VARIABLE} must list addresses such as http://namenode:9870, with no user or query`);
  return url.origin + url.pathname.replace(/(\/webhdfs\/v1)?\/*$/, '');
}
