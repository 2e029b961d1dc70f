// A stand-in for the Hugging Face Hub, with the headers and redirects of the real one.
import { createHash } from 'node:crypto';
import { createServer } from 'node:http';
import { onTestFinished } from 'vitest';

export const COMMIT = 'c0ffee'.padEnd(40, '0');

const hashOf = (kind, ...parts) => parts.reduce((hash, part) => hash.update(part), createHash(kind)).digest('hex');

async function listen(handle) {
  const requests = [];
  const server = createServer((request, response) => {
    requests.push({ method: request.method, url: request.url, headers: request.headers });
    handle(request, response);
  });
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
  const close = () => server.close().closeAllConnections();
  onTestFinished(close);
  return { base: `http://127.0.0.1:${server.address().port}`, requests, close };
}

/**
 * `repositories` maps `owner/name` to `{ files, token, isGated, commit }`. JSON files come from the Hub itself, and all
 * others from a second server. Set `storage.send` to change how that one answers.
 */
export async function serveHub(repositories) {
  const storage = await listen((request, response) => {
    const [, name, path] = /^\/([^/]+\/[^/]+)\/(.+)\?signature=signed-secret$/.exec(request.url);
    storage.send(Buffer.from(repositories[name].files[decodeURIComponent(path)]), response, request);
  });
  storage.send = (bytes, response) => response.end(bytes);
  const hub = await listen((request, response) => {
    const [, name, revision, path] = /^\/([^/]+\/[^/]+)\/resolve\/([^/]+)\/(.+)$/.exec(request.url);
    const refuse = (status, code) => response.writeHead(status, { 'x-error-code': code }).end();
    const { files, token, isGated, commit = COMMIT } = repositories[name] ?? {};
    if (!files) return refuse(401, 'RepoNotFound');
    if (token && request.headers.authorization !== `Bearer ${token}`)
      return isGated ? refuse(403, 'GatedRepo') : refuse(401, 'RepoNotFound');
    if (!['main', commit].includes(revision)) return refuse(404, 'RevisionNotFound');
    if (!Object.hasOwn(files, decodeURIComponent(path))) return refuse(404, 'EntryNotFound');
    const bytes = Buffer.from(files[decodeURIComponent(path)]);
    response.setHeader('x-repo-commit', commit);
    if (path.endsWith('.json')) {
      const etag = `"${hashOf('sha1', `blob ${bytes.length}\0`, bytes)}"`;
      return response.writeHead(200, { etag, 'content-length': bytes.length }).end(bytes);
    }
    response.setHeader('x-linked-etag', `"${hashOf('sha256', bytes)}"`).setHeader('x-linked-size', bytes.length);
    response.writeHead(302, { location: `${storage.base}/${name}/${path}?signature=signed-secret` }).end();
  });
  return { hub, storage };
}
