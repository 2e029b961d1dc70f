// Every host name here leads to the test's own server, which is the proxy.
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { CacheSlot } from '../../../dist/builders/downloads/cache.js';
import { source } from '../../../dist/bundle/index.js';
import { sha256 } from '../../../dist/support/digest.js';
import { compressedFixture, entriesOf, SQUARES, zipOf } from '../../support/archives.js';
import { DRIVE_PAGES } from '../../support/drive.js';
import { builderModule, built, folderWith, writeFiles } from '../../support/harness.js';

const DRIVE = 'http://drive.google.com/uc?export=download&id=F1';
const TEXT = `${'a'.repeat(200)}\nb\n`;
const LINES = TEXT.trim().split('\n');

async function proxy(answer) {
  const requests = [];
  const server = createServer((request, response) => {
    const asked = { url: new URL(request.url, base), ...request.headers };
    requests.push(asked);
    answer(asked, response);
  });
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
  const base = `http://127.0.0.1:${server.address().port}`;
  const settings = { http_proxy: base, https_proxy: base, no_proxy: '127.0.0.1' };
  for (const [name, value] of Object.entries(settings))
    for (const spelling of [name, name.toUpperCase(), `npm_config_${name}`]) vi.stubEnv(spelling, value);
  vi.stubEnv('TFSHARD_RETRY_MS', '1');
  onTestFinished(() => (vi.unstubAllEnvs(), server.close().closeAllConnections()));
  return { base, requests };
}

const sendPage = (response, page, status = 200, headers = {}) =>
  response.writeHead(status, { 'content-type': 'text/html', ...headers }).end(page);
const sendFile = (response, content = TEXT) =>
  response.writeHead(200, { 'content-disposition': 'attachment; filename="lines.txt"' }).end(content);

async function linesOf(address, { extracts, dataDir = folderWith(), ...options } = {}) {
  const splits = async ({ download }) => ({
    train: source.lines(await (extracts ? download.andExtract(address) : download(address))),
  });
  return (await built({ disableShuffling: true, splits }, { dataDir, ...options })).rows.map(({ text }) => text);
}

const failureOf = (promise) =>
  promise.then(
    () => expect.unreachable(),
    (error) => error,
  );

describe('Google Drive', () => {
  test.each(['fields', 'action', 'link', 'cookie'])('a confirmation by %s is given, with the cookies', async (form) => {
    const cookies = ['NID=7; Domain=.google.com', ...(form === 'cookie' ? ['download_warning_1_F1=t'] : [])];
    const { requests } = await proxy(({ url, cookie }, response) =>
      url.searchParams.get('confirm') === 't' && cookie?.includes('NID=7')
        ? sendFile(response)
        : sendPage(response, DRIVE_PAGES[form], 200, { 'set-cookie': cookies }),
    );
    expect(await linesOf(DRIVE)).toEqual(LINES);
    expect(requests).toHaveLength(2);
    expect(Object.fromEntries(requests[1].url.searchParams)).toEqual({
      id: 'F1',
      export: 'download',
      confirm: 't',
      ...(form === 'fields' && { at: 'a+b:1' }),
    });
  });

  test('cookies do not go to another host', async () => {
    const { requests } = await proxy(({ url }, response) =>
      url.hostname === 'files.test'
        ? sendFile(response)
        : response.writeHead(303, { location: 'http://files.test/f', 'set-cookie': 'NID=7; Domain=.google.com' }).end(),
    );
    expect(await linesOf(DRIVE)).toEqual(LINES);
    expect(requests.map(({ cookie }) => cookie)).toEqual([undefined, undefined]);
  });

  test.each(['/file/d/F1/view?usp=sharing', '/open?id=F1'])('the share link %s gives the file', async (path) => {
    const { requests } = await proxy((_, response) => sendFile(response));
    expect(await linesOf(`http://drive.google.com${path}`)).toEqual(LINES);
    expect(requests.map(({ url }) => url.href)).toEqual([DRIVE]);
  });

  test('its page is known behind another name, while other pages are still given as they are', async () => {
    const { base } = await proxy(({ url }, response) =>
      url.searchParams.has('confirm') ? sendFile(response) : sendPage(response, DRIVE_PAGES[url.pathname.slice(1)]),
    );
    expect(await linesOf(`${base}/action`)).toEqual(LINES);
    expect(await linesOf(`${base}/other`)).toEqual([DRIVE_PAGES.other]);
  });

  test('a cut download is confirmed again, and goes on where it was', async () => {
    const { requests } = await proxy(({ url, range }, response) => {
      if (!url.searchParams.has('confirm')) sendPage(response, DRIVE_PAGES.fields);
      else if (range) response.writeHead(206, { 'content-range': `bytes 150-202/203` }).end(TEXT.slice(150));
      else
        response
          .writeHead(200, { 'content-length': TEXT.length })
          .write(TEXT.slice(0, 150), () => response.socket.end());
    });
    expect(await linesOf(DRIVE)).toEqual(LINES);
    expect(requests.at(-1).range).toBe('bytes=150-');
  });

  test.each([
    ['download quota', (response) => sendPage(response, DRIVE_PAGES.quota)],
    ['download quota', (response) => sendPage(response, DRIVE_PAGES.quota, 429)],
    ['wants a sign-in', (response) => sendPage(response, DRIVE_PAGES.signIn)],
    ['wants a sign-in', (response) => response.writeHead(302, { location: 'http://accounts.google.com/in' }).end()],
    ['no such file', (response) => sendPage(response, DRIVE_PAGES.other, 404)],
    ['Holiday photos', (response) => sendPage(response, DRIVE_PAGES.other)],
    ['Virus scan warning', (response) => sendPage(response, DRIVE_PAGES.fields)],
  ])('an error says %j, and where the file can be put', async (reason, answer) => {
    await proxy((_, response) => answer(response));
    const dataDir = folderWith();
    const { message, hint } = await failureOf(linesOf(DRIVE, { dataDir }));
    expect(message).toContain(reason);
    writeFiles('/', { [/--manual_dir, as (.*)\.$/.exec(hint)[1]]: TEXT });
    expect(await linesOf(DRIVE, { dataDir })).toEqual(LINES);
  });

  test('a confirmation page in the cache is fetched again', async () => {
    await proxy((_, response) => sendFile(response));
    const [downloadDir, page] = [folderWith(), DRIVE_PAGES.fields];
    const slot = new CacheSlot(downloadDir, DRIVE);
    writeFiles('/', { [slot.partial]: page });
    await slot.keep({ size: page.length, sha256: sha256(page), fileName: 'uc' });
    expect(await linesOf(DRIVE, { downloadDir })).toEqual(LINES);
  });
});

describe('what is fetched or unpacked by hand', () => {
  const ZIP = zipOf(entriesOf({ 'a.txt': TEXT }));
  const SEVEN_ZIP = Buffer.from('377abcaf271c0004', 'hex');

  test.each([
    ['ftp://me:secret@127.0.0.1/pub/lines.zip', 'FTP', 'lines.zip', 0],
    ['kaggle://owner/lines', 'Kaggle', 'lines.zip', 0],
    ['http://www.kaggle.com/c/lines/data', 'Kaggle', 'lines.zip', 0],
    ['http://www.kaggle.com/api/v1/datasets/download/owner/lines', '401', 'lines.zip', 1],
    ['http://files.test/lines.7z', '7z', 'lines/a.txt', 1],
    ['http://files.test/get?n=7z', '7z', 'get.unpacked/a.txt', 1],
  ])('%s is refused, and then taken from the place that the error names', async (address, reason, name, asked) => {
    const { requests } = await proxy(({ url }, response) =>
      url.hostname === 'files.test' ? response.end(SEVEN_ZIP) : response.writeHead(401).end(),
    );
    const options = { extracts: true, dataDir: folderWith(), manualDir: folderWith() };
    const { message, hint } = await failureOf(linesOf(address, options));
    expect(message).toContain(reason);
    expect(message).not.toContain('secret');
    expect(hint).toMatch(/--manual_dir/);
    expect(hint).toContain(`${join(options.manualDir, name.split('/')[0])}.`);
    const put = (text) =>
      writeFiles(options.manualDir, { [name]: name.endsWith('.zip') ? zipOf(entriesOf({ 'a.txt': text })) : text });
    put(TEXT);
    expect(await linesOf(address, options)).toEqual(LINES);
    expect(requests).toHaveLength(asked);
    put('other\n');
    await expect(linesOf(address, options)).rejects.toThrow('its input has changed');
  });

  test('such a file is registered in checksums.tsv, and then held to it', async () => {
    const address = 'ftp://127.0.0.1/lines.zip';
    const folder = folderWith({
      'manual/lines.zip': ZIP,
      'b.ts': builderModule(
        `splits: async ({ download }) => ({ train: source.lines(await download.andExtract('${address}')) })`,
      ),
    });
    const run = (options) => built(join(folder, 'b.ts'), { manualDir: join(folder, 'manual'), ...options });
    await run({ registerChecksums: true });
    expect(readFileSync(join(folder, 'checksums.tsv'), 'utf8')).toBe(
      `${address}\t${ZIP.length}\t${sha256(ZIP)}\tlines.zip\n`,
    );
    writeFiles(folder, { 'manual/lines.zip': 'other' });
    await expect(run()).rejects.toThrow('is not the file that was expected');
  });

  test('one file never stands for two addresses', async () => {
    const addresses = ['ftp://127.0.0.1/en/a.txt', 'ftp://127.0.0.1/de/a.txt'];
    const manualDir = folderWith({ 'a.txt': 'which\n' });
    const { message, hint } = await failureOf(linesOf(addresses, { manualDir }));
    expect(message).toContain('two addresses');
    for (const [, language, path] of hint.matchAll(/(en|de)\/a\.txt as (\S+a\.txt)/g))
      writeFiles('/', { [path]: language });
    expect(await linesOf(addresses, { manualDir })).toEqual(['en', 'de']);
  });
});

test('a bzip2 download is extracted', async () => {
  const { base } = await proxy((_, response) => response.end(compressedFixture('squares.csv.bz2')));
  expect(await linesOf(`${base}/squares.csv.bz2`, { extracts: true })).toEqual(SQUARES.trim().split('\n'));
});
