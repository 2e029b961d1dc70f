import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import dns from 'node:dns';
import { createServer } from 'node:http';
import { connect } from 'node:net';
import { join } from 'node:path';
import { Worker } from 'node:worker_threads';
import { brotliCompressSync, deflateSync, gzipSync } from 'node:zlib';
import { afterEach, beforeEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import { fetchToFile } from '../../../../dist/builders/downloads/http.js';
import { folderWith, range } from '../../../support/harness.js';
import { serve } from '../../../support/web-server.js';

const TEXT = Buffer.from(range(5000).join('\n'));
const PACKED = gzipSync(TEXT);

beforeEach(() => {
  vi.stubEnv('TFSHARD_RETRY_MS', '1');
  vi.stubEnv('no_proxy', '*');
});
afterEach(() => (vi.unstubAllEnvs(), vi.restoreAllMocks()));

async function fetched(url) {
  const folder = folderWith();
  await fetchToFile(url, join(folder, 'file'), { verifySsl: true, onBytes() {} });
  expect(readdirSync(folder)).toEqual(['file']);
  return readFileSync(join(folder, 'file'));
}

/** Answers ranges of the bytes as they are sent, and breaks off the first reply if told to. */
const sending = (bytes, coding, isCut) => (request, response) => {
  const start = Number(/\d+/.exec(request.headers.range ?? '0')[0]);
  response.writeHead(start ? 206 : 200, {
    'content-length': bytes.length - start,
    ...(coding && { 'content-encoding': coding }),
    ...(start && { 'content-range': `bytes ${start}-${bytes.length - 1}/${bytes.length}` }),
  });
  if (isCut && !start) response.write(bytes.subarray(0, 1000), () => setTimeout(() => response.destroy(), 50));
  else response.end(bytes.subarray(start));
};

describe('a body with a Content-Encoding', () => {
  test.each([
    ['a.txt', 'gzip', PACKED, TEXT],
    ['a.txt', 'gzip,aws-chunked', PACKED, TEXT],
    ['a.txt', 'deflate', deflateSync(TEXT), TEXT],
    ['a.txt', 'br', brotliCompressSync(TEXT), TEXT],
    ['a.txt', 'UTF-8', TEXT, TEXT],
    ['not-packed.txt', 'gzip', TEXT, TEXT],
    ['a.txt.gz', 'gzip', PACKED, PACKED],
    ['packed-twice.txt.gz', 'gzip', gzipSync(PACKED), PACKED],
  ])('is the file that its name says, also when it is resumed: %s as %s', async (name, coding, sent, wanted) => {
    const { base, requests } = await serve({ [`/${name}`]: sending(sent, coding, true) });
    expect((await fetched(`${base}/${name}`)).equals(wanted)).toBe(true);
    expect(requests.map((request) => request.range)).toEqual([undefined, 'bytes=1000-']);
  });

  test('is never continued with bytes of another form', async () => {
    const route = (request, response, earlier) =>
      sending(...(earlier ? [TEXT] : [PACKED, 'gzip', true]))(request, response);
    const { base } = await serve({ '/a.txt': route });
    expect((await fetched(`${base}/a.txt`)).equals(TEXT)).toBe(true);
  });

  test('that is damaged is an error', async () => {
    const { base } = await serve({ '/a.txt': sending(PACKED.subarray(0, -20), 'gzip') });
    await expect(fetched(`${base}/a.txt`)).rejects.toThrow('its Content-Encoding cannot be undone');
  });
});

test.runIf(process.platform === 'linux')('a host’s first address is given more than 250 ms to connect', async () => {
  // While this server's queue is full, a first packet is lost, and is sent again after a second.
  const gate = new Int32Array(new SharedArrayBuffer(4));
  const slow = new Worker(
    `const { parentPort, workerData } = require('node:worker_threads');
     const server = require('node:http').createServer((_, response) => response.end('first'));
     server.listen({ port: 0, host: '127.0.0.1', backlog: 1 }, () => {
       parentPort.postMessage(server.address().port);
       Atomics.wait(workerData, 0, 0);
     });`,
    { eval: true, workerData: gate },
  );
  const [port] = await once(slow, 'message');
  const other = createServer((_, response) => response.end('second')).listen(port, '127.0.0.2');
  const fillers = range(2).map(() => connect(port, '127.0.0.1').on('error', () => {}));
  onTestFinished(() => (fillers.forEach((socket) => socket.destroy()), other.close(), slow.terminate()));
  await Promise.all(fillers.map((socket) => once(socket, 'connect')));
  vi.spyOn(dns, 'lookup').mockImplementation((_host, _options, done) => {
    setTimeout(() => Atomics.notify(gate, 0), 500);
    done(
      null,
      ['127.0.0.1', '127.0.0.2'].map((address) => ({ address, family: 4 })),
    );
  });
  expect(String(await fetched(`http://localhost:${port}/a`))).toBe('first');
});
