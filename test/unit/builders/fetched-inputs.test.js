import { spawnSync } from 'node:child_process';
import { closeSync, cpSync, existsSync, openSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { execa } from 'execa';
import { expect, test } from 'vitest';
import { withFetchedInputs } from '../../../dist/builders/from-files/fetch-inputs.js';
import { settleOptions } from '../../../dist/builders/options.js';
import { entriesOf, SQUARES, tarOf, zipOf } from '../../support/archives.js';
import { cli, folderWith, hashesOf, ROOT, rowsOf } from '../../support/harness.js';
import { serve } from '../../support/web-server.js';

const DIRECT = { no_proxy: '127.0.0.1' };
const SPLITS = entriesOf({ 'train.csv': SQUARES, 'test.csv': 'n,square\n200,40000\n' });

async function building(folder, args, { input, env } = {}) {
  const { stdout, stderr } = await execa(process.execPath, [join(ROOT, 'bin/tfshard.js'), 'build', '--json', ...args], {
    cwd: folder,
    input,
    reject: false,
    env: { ...DIRECT, TFDS_DATA_DIR: join(folder, 'data'), ...env },
  });
  const [result] = (stdout && JSON.parse(stdout).datasets) || [];
  return {
    ...result,
    stderr,
    counts: result && Object.fromEntries(result.splits.map(({ name, examples }) => [name, examples])),
  };
}

const named = (disposition) => (_request, response) =>
  response.writeHead(200, { 'content-disposition': disposition }).end(SQUARES);

test.each([
  ['/files/my%20squares.csv.gz', gzipSync(SQUARES), 'my_squares'],
  ['/get?id=1', named('attachment; filename="table.csv"'), 'table'],
  ['/get?id=2', named(`attachment; filename*=UTF-8''carr%C3%A9s.csv`), 'carres'],
  ['/moved', (_request, response) => response.writeHead(302, { location: '/real.csv' }).end(), 'real'],
  ['/bundle', zipOf(entriesOf({ 'a.csv': SQUARES })), 'bundle'],
])('%s gives its kind and its name', async (path, route, name) => {
  const { base } = await serve({ [path]: route, '/real.csv': SQUARES });
  expect(await building(folderWith(), [base + path])).toMatchObject({ name, counts: { train: 200 } });
});

test('URLs are fetched once, build as their files do, and leave no secret', async () => {
  const query = '?t=0123456789abcdefSECRET&token=SECRET';
  const { base, requests } = await serve(
    Object.fromEntries(SPLITS.map(({ path, content }) => [`/sums/${path}${query}`, content])),
  );
  const urls = SPLITS.map(({ path }) => `${base.replace('//', '//me:SECRET@')}/sums/${path}${query}`);
  const folder = folderWith(Object.fromEntries(SPLITS.map(({ path, content }) => [`sums/${path}`, content])));
  const [first, second] = [await building(folder, [...urls, '--num_processes', '2']), await building(folder, urls)];
  expect([first.name, first.counts, second.status, requests.length]).toEqual([
    'sums',
    { train: 200, test: 1 },
    'reused',
    2,
  ]);
  const local = await building(folder, ['sums/train.csv', 'sums/test.csv', '--data_dir', 'local']);
  expect(hashesOf(first.path)).toEqual(hashesOf(local.path));
  const failures = [
    await building(folder, [`${urls[0]}x`]),
    await building(folder, ['http://me:SE/CRET@127.0.0.1/a.csv']),
  ];
  expect(failures.map(({ stderr }) => /404|not a valid one/.test(stderr) && !stderr.includes('CRET'))).toEqual([
    true,
    true,
  ]);
  const stored = Object.keys(hashesOf(join(folder, 'data')));
  expect(stored.filter((name) => (name + readFileSync(join(folder, 'data', name))).includes('SECRET'))).toEqual([]);
});

test('--splits may name URLs, pipes and local files, and the build is reused', async () => {
  const { base } = await serve({ '/a.zip?token=SECRET': zipOf(SPLITS), '/b.csv': SQUARES });
  const folder = folderWith({ 'c.csv': SQUARES });
  const args = ['--splits', `train=${base}/a.zip?token=SECRET,train=c.csv,test=${base}/b.csv,few=-`];
  const input = 'n,square\n1,1\n';
  const first = await building(folder, args, { input });
  expect(first.counts, first.stderr).toEqual({ train: 401, test: 200, few: 1 });
  expect(
    Object.keys(hashesOf(first.path)).filter((name) => readFileSync(join(first.path, name)).includes('SECRET')),
  ).toEqual([]);
  expect((await building(folder, args, { input })).status).toBe('reused');
});

test('an output may not replace the file that standard input comes from', async () => {
  const folder = folderWith({ 'a.csv': SQUARES });
  const stdin = openSync(join(folder, 'a.csv'));
  const args = [
    join(ROOT, 'bin/tfshard.js'),
    'map',
    join(ROOT, 'examples/tensors/plus_three.ts'),
    '--input',
    '-',
    '--output',
    'a.csv',
  ];
  const { stderr } = spawnSync(process.execPath, args, { cwd: folder, stdio: [stdin], encoding: 'utf8' });
  closeSync(stdin);
  expect([stderr, readFileSync(join(folder, 'a.csv'), 'utf8')]).toEqual([
    expect.stringContaining('the output would replace'),
    SQUARES,
  ]);
});

test('a URL beside a local file, and two URLs of one name, are reused', async () => {
  const { base } = await serve({ '/a.csv?part=1': SQUARES, '/a.csv?part=2': SQUARES });
  const [folder, args] = [folderWith({ 'b.csv': SQUARES }), ['b.csv', `${base}/a.csv?part=1`, `${base}/a.csv?part=2`]];
  expect((await building(folder, args)).counts).toEqual({ train: 600 });
  expect((await building(folder, args)).status).toBe('reused');
});

test.each([
  ['/view', '<!DOCTYPE html><p>Sign in', 'gave a web page, not data', {}],
  ['/builder.js', 'export default 1;', 'a URL or a pipe may give only data', {}],
  ['/a.csv', SQUARES, 'is past the limit', { TFSHARD_MAX_ARCHIVE_BYTES: '100' }],
])('%s is refused', async (path, body, cause, env) => {
  const { base } = await serve({ [path]: body });
  expect((await building(folderWith(), [base + path], { env })).stderr).toContain(cause);
});

test(`a URL as another command's input goes through the user's cache`, async () => {
  const [{ base, requests }, folder] = [await serve({ '/a.csv': SQUARES }), folderWith()];
  for (let time = 0; time < 2; time++)
    expect((await cli(folder, ['analyze', `${base}/a.csv`], DIRECT)).stdout).toContain('square');
  expect([requests.length, readdirSync(join(folder, 'data'))]).toEqual([1, ['downloads']]);
});

test('a dry run reads the cache of format 1, and adds nothing to it', async () => {
  const [{ base }, dataDir] = [await serve({ '/a.csv': SQUARES }), folderWith()];
  cpSync(join(ROOT, 'fixtures/format-1/downloads'), join(dataDir, 'downloads'), { recursive: true });
  const before = hashesOf(dataDir);
  const entry = JSON.parse(
    readFileSync(
      join(
        dataDir,
        Object.keys(before).find((name) => name.endsWith('entry.json')),
      ),
    ),
  );
  // With stand-ins the network is not used.
  const sizeOf = (url, downloads) =>
    withFetchedInputs([url], settleOptions({ dataDir, downloads }), { leavesNothing: true }, async ([path]) => [
      path,
      statSync(path).size,
    ]);
  expect((await sizeOf(entry.url, {}))[1]).toBe(entry.size);
  const [path, size] = await sizeOf(`${base}/a.csv`);
  expect([size, existsSync(path), hashesOf(dataDir)]).toEqual([SQUARES.length, false, before]);
});

test.each([
  ['-', gzipSync(tarOf(SPLITS)), []],
  ['/dev/stdin', zipOf(SPLITS), ['--num_processes', '2']],
])('an archive is piped to %s, is reused, and leaves nothing', async (target, input, flags) => {
  const [folder, TMPDIR] = [folderWith(), folderWith()];
  const first = await building(folder, [target, ...flags], { input, env: { TMPDIR } });
  expect([first.name, first.counts, readdirSync(TMPDIR)]).toEqual(['standard_input', { train: 200, test: 1 }, []]);
  expect((await building(folder, [target], { input })).status).toBe('reused');
});

test('a piped tar too large to hash is reused only for the same bytes', async () => {
  const tar = (value) =>
    tarOf(Array.from({ length: 2001 }, (_, n) => ({ path: `${n}.csv`, content: `a\n${value}\n` })));
  const folder = folderWith();
  await building(folder, ['-'], { input: tar(1) });
  expect((await building(folder, ['-'], { input: tar(1) })).status).toBe('reused');
  expect((await building(folder, ['-'], { input: tar(2) })).stderr).toContain('its input has changed since');
});

test('a FIFO is read under its own name', async () => {
  const folder = folderWith();
  await execa('mkfifo', [join(folder, 'squares.csv')]);
  const [result] = await Promise.all([
    building(folder, ['squares.csv']),
    writeFile(join(folder, 'squares.csv'), SQUARES),
  ]);
  expect([result.name, (await rowsOf(result.path)).length]).toEqual(['squares', 200]);
});

test.each([
  ['a,b\n1,2\n1,2,3\n', 'standard input:3: the row has 3 cells', {}],
  ['', 'standard input is empty', {}],
  [SQUARES, 'the size of standard input is past the limit', { TFSHARD_MAX_ARCHIVE_BYTES: '100' }],
])('a message calls piped data standard input (%#)', async (input, message, env) => {
  const { stderr } = await building(folderWith(), ['-', '--input_format', 'csv', '--num_processes', '2'], {
    input,
    env,
  });
  expect(stderr).toContain(`error: ${message}`);
});
