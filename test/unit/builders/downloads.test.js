import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { sha256 } from '../../../dist/support/digest.js';
import { tarOf } from '../../support/archives.js';
import { builderModule, cli, folderWith, range, rowsOf } from '../../support/harness.js';
import { serve } from '../../support/web-server.js';

const LINES = Buffer.from(
  range(10_000)
    .map((n) => `line ${String(n).padStart(4)}\n`)
    .join(''),
);
const QUICK = { TFSHARD_RETRY_MS: '5', no_proxy: '127.0.0.1' };

const linesFrom = (expression, files = {}) =>
  folderWith({
    ...files,
    'b.ts': builderModule(
      `disableShuffling: true, splits: async ({ download }) => ({ train: source.lines(${expression}) })`,
    ),
  });
const run = (folder, ...flags) => cli(folder, ['build', 'b.ts', ...flags], QUICK);
const texts = async (folder) => (await rowsOf(join(folder, 'data/things'))).map(({ text }) => text);
const checksumLine = (url, bytes, name) => `${url}\t${bytes.length}\t${sha256(bytes)}\t${name}\n`;

test('a web page in place of an archive is called that, and is not cached', async () => {
  const page = Buffer.from('<!DOCTYPE html><p>Too many downloads');
  const { base } = await serve({ '/a.zip': page });
  const folder = linesFrom(`await download.andExtract('${base}/a.zip')`, {
    'checksums.tsv': checksumLine(`${base}/a.zip`, LINES, 'a.zip'),
  });
  const { stderr } = await run(folder);
  for (const fact of ['web page', `${page.length} bytes`, `${LINES.length} bytes`, sha256(page), sha256(LINES)])
    expect(stderr).toContain(fact);
  expect(
    readdirSync(join(folder, 'data'), { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile()),
  ).toEqual([]);
  writeFileSync(join(folder, 'checksums.tsv'), '');
  expect((await run(folder)).stderr).toContain('web page');
});

test.each([true, false])(
  'a cut connection is resumed or restarted (ranges: %s), and other files are fetched once',
  async (hasRanges) => {
    const flaky = (request, response, earlier) => {
      if (earlier === 0)
        response
          .writeHead(200, { 'content-length': LINES.length })
          .write(LINES.subarray(0, 40_000), () => setTimeout(() => response.destroy(), 300));
      else if (!hasRanges) response.end(LINES);
      else
        response
          .writeHead(206, { 'content-range': `bytes 40000-${LINES.length - 1}/${LINES.length}` })
          .end(LINES.subarray(40_000));
    };
    const { base, requests } = await serve({ '/big': flaky, '/small': 'one\n' });
    const folder = linesFrom(`await download(['${base}/big', '${base}/small'])`, {
      'checksums.tsv': checksumLine(`${base}/big`, LINES, 'big'),
    });
    expect((await run(folder, '--num_processes', '2')).stdout).toContain('10,001 rows');
    expect(requests.map(({ url, range }) => `${url} ${range}`).sort()).toEqual([
      '/big bytes=40000-',
      '/big undefined',
      '/small undefined',
    ]);
  },
);

test('redirects are followed, passing errors are retried, and a 404 is not', async () => {
  const { base, requests } = await serve({
    '/moved': (_request, response) => response.writeHead(302, { location: '/busy' }).end(),
    '/busy': (_request, response, earlier) => (earlier < 2 ? response.writeHead(503).end() : response.end('at last\n')),
  });
  const folder = linesFrom(`(await download({ a: { b: '${base}/moved' } })).a.b`);
  await run(folder);
  expect(await texts(folder)).toEqual(['at last']);
  const { stderr } = await run(linesFrom(`await download('${base.replace('//', '//me:hunter2@')}/gone')`));
  expect([
    stderr.includes('404'),
    stderr.includes('hunter2'),
    requests.filter(({ url }) => url === '/gone').length,
  ]).toEqual([true, false, 1]);
});

test('the proxy variables are obeyed', async () => {
  const origin = await serve({ '/f': 'direct\n' });
  const proxy = await serve({ [`${origin.base}/f`]: 'proxied\n' });
  const folder = linesFrom(`await download('${origin.base}/f')`);
  await cli(folder, ['build', 'b.ts'], { http_proxy: proxy.base, no_proxy: '', NO_PROXY: '', npm_config_no_proxy: '' });
  expect(await texts(folder)).toEqual(['proxied']);
});

test('checksums are demanded and registered, and a sample is rebuilt from the cache', async () => {
  const { base, requests } = await serve({ '/f.txt': LINES });
  const folder = linesFrom(`await download('${base}/f.txt')`);
  expect((await run(folder, '--force_checksums_validation')).stderr).toContain('--register_checksums');
  await run(folder, '--register_checksums', '--download_only', '--download_dir', 'cache');
  expect([readFileSync(join(folder, 'checksums.tsv'), 'utf8'), existsSync(join(folder, 'data'))]).toEqual([
    checksumLine(`${base}/f.txt`, LINES, 'f.txt'),
    false,
  ]);
  await run(folder, '--max_examples_per_split', '5', '--download_dir', 'cache');
  expect(
    (await run(folder, '--overwrite', '--force_checksums_validation', '--download_dir', 'cache')).stdout,
  ).toContain('10,000 rows');
  expect(requests).toHaveLength(1);
  await run(folder, '--download_dir', 'cache', '--download_config', '{"download_mode":"force_redownload"}');
  expect(requests).toHaveLength(2);
});

test('a listed file in the manual folder replaces its download', async () => {
  const { base, requests } = await serve({});
  const folder = linesFrom(`await download('${base}/f')`, {
    'checksums.tsv': checksumLine(`${base}/f`, LINES, 'f.txt'),
    'manual/things/f.txt': LINES,
  });
  expect([(await run(folder, '--manual_dir', 'manual', '--add_name_to_manual_dir')).exitCode, requests]).toEqual([
    0,
    [],
  ]);
});

const linked = tarOf([
  { path: 'd/a.txt', content: 'hi\n' },
  { path: 'd/b.txt', type: 'SymbolicLink', linkpath: 'a.txt' },
]);

test.each([
  ['tar', linked, 2],
  ['tar.gz', gzipSync(linked), 2],
  ['gz', gzipSync('hi\n'), 1],
  ['plain file', 'hi\n', 1],
])('a %s is unpacked', async (_kind, body, count) => {
  const folder = linesFrom(`await download.andExtract('${(await serve({ '/get?id=1': body })).base}/get?id=1')`);
  await run(folder, '--extract_dir', 'unpacked');
  expect(await texts(folder)).toEqual(Array(count).fill('hi'));
});

test.each([
  [[{ path: '../escaped', content: 'x' }]],
  [
    [
      { path: 'link', type: 'SymbolicLink', linkpath: '..' },
      { path: 'link/escaped', content: 'x' },
    ],
  ],
  [[{ path: 'link', type: 'Link', linkpath: '../../b.ts' }]],
  [
    [
      { path: 'here', type: 'SymbolicLink', linkpath: '.' },
      { path: 'link', type: 'SymbolicLink', linkpath: 'here/..' },
    ],
  ],
])('archive %# cannot reach outside its folder', async (entries) => {
  const folder = linesFrom(`await download.extract('a.tar')`, { 'a.tar': tarOf(entries) });
  expect((await run(folder, '--extract_dir', 'unpacked')).stderr).toContain('would lead outside');
  expect(readdirSync(join(folder, 'unpacked'))).toEqual([]);
});

test('a cut-off archive is refused', async () => {
  const folder = linesFrom(`await download.extract('a.tar')`, {
    'a.tar': tarOf([{ path: 'a', content: 'x'.repeat(5000) }]).subarray(0, 2000),
  });
  expect((await run(folder)).stderr).toContain('cannot be unpacked');
});
