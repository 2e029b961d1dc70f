// Servers for the tests of engines, which run in a network namespace of their own.
import { once } from 'node:events';
import { createServer, request } from 'node:http';
import { connect } from 'node:net';
import { execa } from 'execa';
import { setTimeout as sleep } from 'node:timers/promises';
import { peerProgram } from '../../scripts/python.js';

async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

/** Starts a program in a process group of its own, and returns a function that ends the group. */
export function startProgram(program, args, options = {}) {
  const child = execa(program, args, { detached: true, reject: false, stdio: 'ignore', ...options });
  return async () => {
    process.kill(-child.pid, 'SIGKILL');
    await child;
  };
}

/** `argsFor` gets a free port. */
export async function startServer(program, argsFor, { host = '127.0.0.1', ...options } = {}) {
  const port = await freePort();
  const stop = startProgram(program, argsFor(String(port)), options);
  for (const deadline = Date.now() + 120_000; ; await sleep(200)) {
    const socket = connect(port, host);
    const isUp = await once(socket, 'connect').then(
      () => true,
      () => false,
    );
    socket.destroy();
    if (isUp) break;
    if (Date.now() > deadline) throw new Error(`${program} did not start to listen`);
  }
  return { port, stop };
}

/** Each store has a bucket named `tests`. `environment` points the SDK at an endpoint and keeps it from looking further. */
export const STORES = {
  s3: {
    async start(host = '127.0.0.1') {
      const server = await startServer(peerProgram(), (port) => ['-m', 'moto.server', '-H', host, '-p', port], {
        host,
      });
      await fetch(`http://${host}:${server.port}/tests`, { method: 'PUT' });
      return server;
    },
    environment: (endpoint) => ({
      AWS_ENDPOINT_URL: endpoint,
      AWS_REGION: 'us-east-1',
      AWS_ACCESS_KEY_ID: 'test',
      AWS_SECRET_ACCESS_KEY: 'test',
      AWS_EC2_METADATA_DISABLED: 'true',
    }),
  },
  gs: {
    start: () =>
      startServer(peerProgram(), (port) => [
        '-m',
        'gcp_storage_emulator',
        'start',
        '--host',
        '127.0.0.1',
        '--port',
        port,
        '--in-memory',
        '--default-bucket',
        'tests',
      ]),
    environment: (endpoint) => ({ STORAGE_EMULATOR_HOST: endpoint, METADATA_SERVER_DETECTION: 'none' }),
  },
};

/** Passes requests on to a port, unless `faultFor(request)` says `error`, `denied` or `cut`. */
export async function startFaultyProxy(port) {
  const proxy = { faultFor: () => undefined };
  const server = createServer((incoming, outgoing) => {
    const fault = proxy.faultFor(incoming);
    if (fault === 'error' || fault === 'denied')
      return void incoming.resume().on('end', () => outgoing.writeHead(fault === 'error' ? 503 : 403).end());
    const { method, url: path, headers } = incoming;
    const onReply = async (reply) => {
      const body = Buffer.concat(await reply.toArray());
      // A resumable upload must come back through the proxy.
      const location = reply.headers.location?.replace(`:${port}/`, `:${proxy.port}/`);
      outgoing.writeHead(reply.statusCode, { ...reply.headers, ...(location && { location }) });
      if (fault === 'cut' && body.length > 1)
        outgoing.write(body.subarray(0, body.length >> 1), () => outgoing.destroy());
      else outgoing.end(body);
    };
    incoming.pipe(
      request({ host: '127.0.0.1', port, method, path, headers, agent: false }, onReply).on('error', () =>
        outgoing.destroy(),
      ),
    );
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  return Object.assign(proxy, { port: server.address().port, stop: () => server.close().closeAllConnections() });
}
