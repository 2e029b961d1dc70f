import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, afterEach, beforeAll, beforeEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import { readAll, statusOf, writeAll } from '../../../dist/storage/files.js';
import { absolutePath } from '../../../dist/storage/paths.js';
import { clusterAt } from '../../../dist/storage/stores/hdfs/addresses.js';
import { hdfsSettings, hdfsVariablesForWorkers } from '../../../dist/storage/stores/hdfs/settings.js';
import { findToken } from '../../../dist/storage/stores/hdfs/tokens.js';
import { builderModule, built, cli, folderWith, range } from '../../support/harness.js';
import { hdfsStore } from '../../support/storage/commit-states.js';
import { hdfsContract, namesIn } from '../../support/storage/contract.js';
import { siteXml, startWebHdfs } from '../../support/storage/webhdfs-server.js';
import { serve } from '../../support/web-server.js';

beforeEach(() => {
  vi.stubEnv('TFSHARD_RETRY_MS', '0.1');
  vi.stubEnv('HADOOP_CONF_DIR', folderWith());
});
afterEach(() => vi.unstubAllEnvs());

describe.each(['a NameNode', 'a gateway'])('%s', (kind) => {
  let hdfs;
  beforeAll(async () => (hdfs = Object.assign(await startWebHdfs(), { isGateway: kind === 'a gateway' })));
  afterAll(() => hdfs.stop());
  hdfsContract(() => `webhdfs://127.0.0.1:${hdfs.port}/tests`);

  test('a build gives the same rows through safe mode, lost replies and cut ones', async () => {
    const root = `webhdfs://127.0.0.1:${hdfs.port}/faults`;
    await writeAll(`${root}/in/rows.csv`, `n\n${range(50).join('\n')}\n`);
    const faults = [
      'cut',
      'lose reply',
      'drop',
      { exception: 'SafeModeException', message: 'Name node is in safe mode.' },
    ];
    onTestFinished(() => void (hdfs.onRequest = undefined));
    for (const fault of faults) {
      const met = new Set();
      // Each kind of request fails once for each path.
      hdfs.onRequest = ({ op, data, path }) => {
        const key = `${op} ${data} ${path.replace(/\.\w+\.partial$/, '')}`;
        return met.has(key) ? undefined : (met.add(key), fault);
      };
      const { rows } = await built(`${root}/in/*.csv`, {
        dataDir: root,
        name: 'rows',
        overwrite: true,
        disableShuffling: true,
      });
      expect(rows).toEqual(range(50).map((n) => ({ n })));
      expect([...hdfs.nodes.keys()].filter((path) => /faults.*(partial|incomplete)/.test(path))).toEqual([]);
    }
  });
});

describe('the address of WebHDFS', () => {
  const PAIR = {
    'fs.defaultFS': 'hdfs://pair',
    'dfs.ha.namenodes.pair': 'a, b',
    'dfs.namenode.rpc-address.pair.a': 'one:8020',
    'dfs.namenode.rpc-address.pair.b': 'two:8020',
    'dfs.namenode.http-address.pair.a': 'one:50070',
  };
  const SINGLE = { 'fs.defaultFS': 'hdfs://main:9000/', 'dfs.namenode.http-address': '0.0.0.0:1234' };

  test.each([
    ['hdfs://node:8020', {}, 'http://node:9870'],
    ['hdfs://[::1]:8020', {}, 'http://[::1]:9870'],
    ['webhdfs://node:14000', SINGLE, 'http://node:14000'],
    ['swebhdfs://node', {}, 'https://node:9871'],
    ['hdfs://', SINGLE, 'http://main:1234'],
    ['hdfs://main:9000', SINGLE, 'http://main:1234'],
    ['hdfs://other:9000', SINGLE, 'http://other:9870'],
    ['hdfs://', { ...SINGLE, 'dfs.http.policy': 'HTTPS_ONLY' }, 'https://main:9871'],
    ['hdfs://', { 'fs.defaultFS': 'webhdfs://main:77' }, 'http://main:77'],
    ['hdfs://', PAIR, 'http://one:50070 http://two:9870'],
    ['webhdfs://pair', PAIR, 'http://one:50070 http://two:9870'],
    ['hdfs://two', PAIR, 'http://one:50070 http://two:9870'],
  ])('of %s with %j is %s', (root, properties, origins) => {
    expect(clusterAt(root, { properties }).nameNodes).toEqual(
      origins.split(' ').map((origin) => `${origin}/webhdfs/v1`),
    );
  });

  test('comes from the variable first, and its lack is explained', () => {
    const settings = { properties: PAIR, addresses: 'https://gate/way/webhdfs/v1/, http://b:1' };
    expect(clusterAt('hdfs://', settings).nameNodes).toEqual(['https://gate/way/webhdfs/v1', 'http://b:1/webhdfs/v1']);
    expect(() => clusterAt('hdfs://', { properties: { 'fs.defaultFS': 'file:///' } })).toThrow('names no NameNode');
    expect(() => clusterAt('hdfs://', { properties: {}, addresses: 'node:9870' })).toThrow('must list addresses');
    expect(['hdfs:/a/', 'hdfs:///', 'hdfs://node/'].map(absolutePath)).toEqual(['hdfs:///a', 'hdfs://', 'hdfs://node']);
  });

  test('reaches workers with the user, and without the configuration’s secrets', () => {
    const site = { host: 'main', 'fs.defaultFS': 'hdfs://${host}:${env.PORT}', 'fs.s3a.secret.key': 'hidden' };
    vi.stubEnv('HADOOP_CONF_DIR', folderWith({ 'core-site.xml': siteXml(site) }));
    vi.stubEnv('PORT', '9000');
    vi.stubEnv('HADOOP_USER_NAME', 'ada');
    const variables = hdfsVariablesForWorkers();
    vi.unstubAllEnvs();
    for (const [name, value] of Object.entries(variables)) vi.stubEnv(name, value);
    expect(hdfsSettings()).toEqual({ user: 'ada', properties: { 'fs.defaultFS': 'hdfs://main:9000' } });
  });

  test('that is another server’s is an error, not a missing file', async () => {
    const { base } = await serve({});
    await expect(statusOf(`${base.replace('http', 'webhdfs')}/a`)).rejects.toThrow('does not answer as WebHDFS does');
  });
});

test('hdfs:/// goes to the active NameNode, follows a failover, and never replaces an input that is spelt otherwise', async () => {
  const [first, second] = [await hdfsStore(), await hdfsStore()];
  second.nodes = first.nodes;
  const site = {
    'fs.defaultFS': 'hdfs://pair',
    'dfs.ha.namenodes.pair': 'a,b',
    'dfs.namenode.http-address.pair.a': `127.0.0.1:${first.port}`,
    'dfs.namenode.http-address.pair.b': `127.0.0.1:${second.port}`,
  };
  const folder = folderWith({
    'hdfs-site.xml': siteXml(site),
    'm.js': `import { defineMap } from 'tfshard'; export default defineMap((row) => row);`,
  });
  vi.stubEnv('HADOOP_CONF_DIR', folder);
  vi.stubEnv('HADOOP_USER_NAME', 'ada');
  first.isStandby = true;
  await writeAll('hdfs:///in.jsonl', '{"n":1}\n');
  const { stderr } = await cli(folder, [
    'map',
    'm.js',
    '--input',
    'hdfs:///in.jsonl',
    '--output',
    'hdfs://pair//in.jsonl',
  ]);
  expect(stderr).toContain('which is an input of this command');
  second.stop();
  let refusals = 0;
  first.onRequest = () => void (first.isStandby = ++refusals < 6);
  expect(await namesIn('hdfs://')).toContain('in.jsonl');
  expect(new Set(second.requests.map((request) => request['user.name']))).toEqual(new Set(['ada']));
});

describe('a delegation token', () => {
  const sized = (text) => Buffer.concat([Buffer.of(text.length), Buffer.from(text)]);
  const tokenFor = (service, kind = 'HDFS_DELEGATION_TOKEN') =>
    Buffer.concat(['who', `secret of ${service}`, kind, service].map(sized));
  const fileOf = (tokens) =>
    Buffer.concat([
      Buffer.from('HDTS'),
      Buffer.of(0, tokens.length),
      ...tokens.flatMap((token) => [sized('alias'), token]),
    ]);

  test('is taken from a file only if it is for this cluster', async () => {
    const tokens = [
      tokenFor('127.0.0.1:8032', 'RM_DELEGATION_TOKEN'),
      tokenFor('192.0.2.1:8020'),
      tokenFor('127.0.0.1:8020'),
    ];
    const folder = folderWith({ all: fileOf(tokens), others: fileOf(tokens.slice(0, 2)), text: 'abc' });
    const found = (name) => (vi.stubEnv('HADOOP_TOKEN_FILE_LOCATION', join(folder, name)), findToken(['localhost']));
    expect([await found('all'), await found('others')]).toEqual([tokens[2].toString('base64url'), undefined]);
    await expect(found('text')).rejects.toThrow('is no token file');
  });

  test('is asked for in place of Kerberos, and is in no message or record', async () => {
    const hdfs = await hdfsStore();
    await writeAll(`${hdfs.root}/lines.txt`, 'one\n');
    const token = tokenFor('127.0.0.1:8020');
    const folder = folderWith({
      'my-tokens': fileOf([token]),
      'b.ts': builderModule(`splits: () => ({ train: source.lines('${hdfs.root}/lines.txt') })`),
    });
    const run = (env) => cli(folder, ['build', 'b.ts', '--json', '--verbose'], env);
    hdfs.token = token.toString('base64url');
    expect((await run()).stderr).toMatch(/asks for Kerberos, which tfshard does not speak[^]*HADOOP_TOKEN/);
    const refused = await run({ HADOOP_TOKEN: 'an-old-one' });
    expect(refused.stderr).toMatch(/is expired[^]*Fetch a new one/);
    expect(refused.stderr + refused.stdout).not.toContain('an-old-one');
    const { exitCode, stdout } = await run({ HADOOP_TOKEN_FILE_LOCATION: join(folder, 'my-tokens') });
    const version = join(folder, 'data/things/1.0.0');
    const records = stdout + readdirSync(version).map((name) => readFileSync(join(version, name), 'utf8'));
    expect([exitCode, records.includes(hdfs.token), records.includes('my-tokens')]).toEqual([0, false, false]);
  });
});

test('a DataNode that cannot be reached is passed over', async () => {
  const hdfs = await hdfsStore();
  await writeAll(`${hdfs.root}/file`, 'text');
  hdfs.onRequest = ({ data, excludedatanodes }) => (data && !excludedatanodes ? 'drop' : undefined);
  expect((await readAll(`${hdfs.root}/file`)).toString()).toBe('text');
});
