import { createHash } from 'node:crypto';
import { cpSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, expect, test, vi } from 'vitest';
import { fetchFromHub } from '../../../../dist/builders/downloads/hub/fetch.js';
import { feature, source } from '../../../../dist/bundle/index.js';
import { cases } from '../../../support/form.js';
import { built, folderWith, ROOT } from '../../../support/harness.js';
import { COMMIT, serveHub } from '../../../support/hub-server.js';

const TOKEN = 'hf_aSecretToken';
const WEIGHTS = Buffer.alloc(200_000, 'weights ');
const FILES = { 'onnx/model.onnx': WEIGHTS, 'tokenizer.json': '{"a":1}', 'config.json': '{}' };

afterEach(() => vi.unstubAllEnvs());

async function hubWith(repository = {}, environment = {}) {
  const repositories = { 'acme/net': { files: FILES, ...repository } };
  const servers = await serveHub(repositories);
  const variables = { HF_ENDPOINT: servers.hub.base, HF_TOKEN: '', HF_HOME: folderWith(), HF_HUB_OFFLINE: '' };
  for (const [name, value] of Object.entries({ ...variables, ...environment })) vi.stubEnv(name, value);
  const [dataDir, warnings] = [folderWith(), []];
  const fetch = (address = 'hf://acme/net', purpose = 'model') =>
    fetchFromHub(address, purpose, { dataDir, onWarning: (text) => warnings.push(text) });
  return { ...servers, repositories, dataDir, warnings, fetch };
}

const failureOf = (promise) =>
  promise.then(
    () => 'no failure',
    ({ message, hint }) => `${message}\n${hint}`,
  );

const everythingIn = (folder) =>
  readdirSync(folder, { recursive: true, withFileTypes: true })
    .map((entry) => entry.name + (entry.isFile() ? readFileSync(join(entry.parentPath, entry.name), 'latin1') : ''))
    .join('\n');

test('a model is fetched once, with its tokenizer, its commit and its hash', async () => {
  const { fetch, storage, hub } = await hubWith();
  const [first, second] = await Promise.all([fetch(), fetch()]);
  expect(first.address).toBe(`hf://acme/net@${COMMIT}/onnx/model.onnx`);
  expect(first.files[0].sha256).toBe(createHash('sha256').update(WEIGHTS).digest('hex'));
  expect(readFileSync(join(first.path, '../../tokenizer.json'), 'utf8')).toBe('{"a":1}');
  hub.requests.length = 0;
  expect([second, await fetch()]).toEqual([first, first]);
  expect(hub.requests).toHaveLength(1);
  expect(storage.requests.filter(({ method }) => method === 'GET')).toHaveLength(1);
});

test('a branch that has moved is fetched again', async () => {
  const { fetch, repositories } = await hubWith();
  await fetch();
  repositories['acme/net'] = { commit: 'a'.repeat(40), files: { 'onnx/model.onnx': 'newer' } };
  expect(readFileSync((await fetch()).path, 'utf8')).toBe('newer');
});

test.each([
  ['hf://acme/nothing', /hf:\/\/acme\/nothing does not exist at .* or is private\n.*set HF_TOKEN/],
  ['hf://acme/net@v9', /has no branch, tag or commit "v9"/],
  ['hf://acme/net/other.onnx', /hf:\/\/acme\/net has no other\.onnx/],
  ['hf://acme/net/../../x.onnx', /is not the address of a model/],
  [`hf://${TOKEN}@acme/net`, /^"hf:\/\/…@acme\/net" is not the address/],
])('%s is explained', async (address, message) => {
  expect(await failureOf((await hubWith()).fetch(address))).toMatch(message);
});

test('a gated repository says where to accept its terms', async () => {
  const { fetch, hub } = await hubWith({ token: 'another', isGated: true }, { HF_TOKEN: TOKEN });
  const failure = await failureOf(fetch());
  expect(failure).toContain(`is gated: its owner must grant you access\nAccept its terms at ${hub.base}/acme/net`);
  expect(failure).not.toContain(TOKEN);
});

test('a token goes to the Hub, and to no other host or file', async () => {
  const { fetch, storage, dataDir } = await hubWith({ token: TOKEN }, { HF_TOKEN: TOKEN });
  expect(readFileSync((await fetch()).path).equals(WEIGHTS)).toBe(true);
  expect(storage.requests).not.toEqual([]);
  expect(JSON.stringify(storage.requests)).not.toContain(TOKEN);
  expect(everythingIn(dataDir)).not.toMatch(new RegExp(`${TOKEN}|signed-secret`));
});

function cut(bytes, response) {
  response.writeHead(200, { 'content-length': bytes.length });
  response.write(bytes.subarray(0, 1000), () => response.destroy());
}

test('a download that is cut once is tried again', async () => {
  const { fetch, storage } = await hubWith();
  const sends = [cut, storage.send];
  storage.send = (...args) => sends.shift()(...args);
  expect(readFileSync((await fetch()).path).equals(WEIGHTS)).toBe(true);
  expect(sends).toEqual([]);
});

test.each(
  cases(
    [
      ['ends early', (bytes, response) => response.end(bytes.subarray(1)), /arrived damaged: it has 199,999 bytes/],
      ['has a changed byte', (bytes, response) => response.end(bytes.fill(0, 5, 6)), /arrived damaged: its SHA-256/],
    ],
    [['is cut every time', cut, /model\.onnx could not be downloaded in 6 tries/]],
  ),
)('a download that %s is an error, and the next one works', async (_fault, send, message) => {
  const { fetch, storage } = await hubWith({}, { HF_TOKEN: TOKEN });
  const whole = storage.send;
  storage.send = send;
  const failure = await failureOf(fetch());
  expect(failure).toMatch(message);
  expect(failure).not.toMatch(new RegExp(`${TOKEN}|signed-secret`));
  storage.send = whole;
  expect(readFileSync((await fetch()).path).equals(WEIGHTS)).toBe(true);
});

test('a cached file that was damaged is refused offline, and otherwise fetched again', async () => {
  const { fetch, warnings } = await hubWith();
  writeFileSync((await fetch()).path, Buffer.alloc(WEIGHTS.length));
  vi.stubEnv('HF_HUB_OFFLINE', '1');
  expect(await failureOf(fetch())).toMatch(/the cached .*model\.onnx is damaged/);
  vi.stubEnv('HF_HUB_OFFLINE', '');
  expect(readFileSync((await fetch()).path).equals(WEIGHTS)).toBe(true);
  expect(warnings).toEqual([expect.stringContaining('fetching it again')]);
});

test('the cache serves under HF_HUB_OFFLINE, and when the Hub is down', async () => {
  const { fetch, hub, warnings } = await hubWith();
  const online = await fetch();
  hub.requests.length = 0;
  vi.stubEnv('HF_HUB_OFFLINE', '1');
  expect(await fetch()).toEqual(online);
  expect(await failureOf(fetch('hf://acme/other'))).toMatch(/is not in the download cache/);
  expect(hub.requests).toEqual([]);
  vi.stubEnv('HF_HUB_OFFLINE', '');
  hub.close();
  expect(await fetch()).toEqual(online);
  expect(warnings).toEqual([expect.stringContaining('cannot be reached')]);
});

test('a builder downloads an hf:// address', async () => {
  await hubWith();

  const { rows } = await built({
    name: 'copy',
    version: '1.0.0',
    features: { text: feature.text() },
    splits: async ({ download }) => ({
      train: source.from([{ text: readFileSync(await download('hf://acme/net/tokenizer.json'), 'utf8') }]),
    }),
  });
  expect(rows).toEqual([{ text: '{"a":1}' }]);
});

test('a cache of format version 1 still serves', async () => {
  const { fetch, dataDir } = await hubWith({}, { HF_ENDPOINT: 'http://127.0.0.1:8719', HF_HUB_OFFLINE: '1' });
  cpSync(join(ROOT, 'fixtures/format-2/hub-downloads'), join(dataDir, 'downloads'), { recursive: true });
  const { path, address } = await fetch('hf://acme/net', 'tokenizer');
  expect([readFileSync(path, 'utf8'), address]).toEqual(['{"a":1}', `hf://acme/net@${COMMIT}/tokenizer.json`]);
});
