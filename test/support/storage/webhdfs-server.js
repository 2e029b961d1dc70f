// A NameNode and a DataNode in memory, after the WebHDFS specification. The long tests hold Hadoop's own to the same contract.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { posix } from 'node:path';

const PAGE_ENTRIES = 100;

export const siteXml = (properties) =>
  `<?xml version="1.0"?>\n<configuration>${Object.entries(properties)
    .map(([name, value]) => `<property><name>${name}</name><value>${value}</value></property>`)
    .join('\n')}</configuration>`;

const refusal = (status, exception, message) => Object.assign(new Error(message), { status, exception });
const isWithin = (folder, path) => path === folder || path.startsWith(folder === '/' ? folder : `${folder}/`);

/**
 * `nodes` maps each path to its content, which a folder lacks. A test may set `isStandby`, the `token` that it wants,
 * `isGateway` for HttpFS's ways, and `onRequest`, which is awaited.
 */
export async function startWebHdfs() {
  let clock = 0;
  const newNode = (bytes) => ({ bytes, fileId: ++clock, modificationTime: Date.now() });
  const hdfs = { nodes: new Map([['/', newNode()]]), requests: [] };
  const under = (folder) => [...hdfs.nodes.keys()].filter((path) => isWithin(folder, path));
  const children = (folder) => under(folder).filter((path) => path !== '/' && posix.dirname(path) === folder);
  const nodeAt = (path) => {
    if (hdfs.nodes.has(path)) return hdfs.nodes.get(path);
    throw refusal(404, 'FileNotFoundException', `File does not exist: ${path}`);
  };
  const statusOf = (path, pathSuffix = '') => {
    const { bytes, ...rest } = nodeAt(path);
    return { ...rest, pathSuffix, type: bytes ? 'FILE' : 'DIRECTORY', length: bytes?.length ?? 0 };
  };
  const listing = (path) =>
    nodeAt(path).bytes
      ? [statusOf(path)]
      : children(path)
          .sort()
          .map((child) => statusOf(child, posix.basename(child)));
  const makeFolders = (path) => {
    if (hdfs.nodes.get(path)?.bytes) throw refusal(403, 'ParentNotDirectoryException', `${path} (is not a directory)`);
    if (hdfs.nodes.has(path)) return;
    makeFolders(posix.dirname(path));
    hdfs.nodes.set(path, newNode());
  };

  const onNameNode = {
    GETFILESTATUS: (path) => ({ FileStatus: statusOf(path) }),
    LISTSTATUS: (path) => ({ FileStatuses: { FileStatus: listing(path) } }),
    LISTSTATUS_BATCH(path, { startafter }) {
      if (hdfs.isGateway) throw refusal(400, 'IllegalArgumentException', 'Invalid value for webhdfs parameter "op"');
      const rest = listing(path).filter(({ pathSuffix }) => !startafter || pathSuffix > startafter);
      const partialListing = { FileStatuses: { FileStatus: rest.splice(0, PAGE_ENTRIES) } };
      return { DirectoryListing: { partialListing, remainingEntries: rest.length } };
    },
    MKDIRS: (path) => (makeFolders(path), { boolean: true }),
    DELETE(path, { recursive }) {
      const doomed = under(path);
      if (doomed.length > 1 && recursive !== 'true')
        throw refusal(403, 'PathIsNotEmptyDirectoryException', `${path} is non empty`);
      for (const each of doomed) hdfs.nodes.delete(each);
      return { boolean: doomed.length > 0 };
    },
    RENAME(path, { destination, renameoptions }) {
      const overwrites = renameoptions === 'OVERWRITE' && !hdfs.isGateway;
      if (!overwrites && (hdfs.nodes.has(destination) || !hdfs.nodes.has(path))) return { boolean: false };
      [path, posix.dirname(destination)].forEach(nodeAt);
      if (under(destination).length > 1) throw refusal(403, 'IOException', 'rename destination directory is not empty');
      for (const each of under(path)) {
        hdfs.nodes.set(destination + each.slice(path.length), hdfs.nodes.get(each));
        hdfs.nodes.delete(each);
      }
      return overwrites ? Buffer.alloc(0) : { boolean: true };
    },
  };
  const onDataNode = {
    OPEN: (path, { offset = 0, length = Infinity }) => nodeAt(path).bytes.subarray(+offset, +offset + +length),
    CREATE(path, _query, body) {
      makeFolders(posix.dirname(path));
      hdfs.nodes.set(path, newNode(body));
      return Buffer.alloc(0);
    },
  };

  async function answer(request, response) {
    const url = new URL(request.url, 'http://host');
    const query = Object.fromEntries(url.searchParams);
    const path = decodeURIComponent(url.pathname.replace('/webhdfs/v1', ''));
    const body = Buffer.concat(await request.toArray());
    const call = { method: request.method, path, ...query };
    hdfs.requests.push(call);
    const fault = await hdfs.onRequest?.(call);
    if (fault === 'drop') return void response.destroy();
    if (fault?.exception) throw refusal(403, fault.exception, fault.message);
    if (hdfs.token && !query.delegation) return void response.writeHead(401, { 'www-authenticate': 'Negotiate' }).end();
    if (query.delegation !== hdfs.token) throw refusal(403, 'InvalidToken', `token ${query.delegation} is expired`);
    if (hdfs.isStandby)
      throw refusal(403, 'StandbyException', 'Operation category READ is not supported in state standby');
    if (path.includes(':'))
      throw refusal(400, 'IllegalArgumentException', `Pathname ${path} is not a valid DFS filename.`);
    if (query.op in onDataNode && !query.data) {
      if (query.op === 'OPEN' && query.offset > 0 && query.offset >= nodeAt(path).bytes.length)
        throw refusal(403, 'IOException', `Offset=${query.offset} out of the range`);
      return void response.writeHead(307, { location: `http://127.0.0.1:${hdfs.port}${request.url}&data=true` }).end();
    }
    const result = (onNameNode[query.op] ?? onDataNode[query.op])(path, query, body);
    const bytes = Buffer.isBuffer(result) ? result : Buffer.from(JSON.stringify(result));
    if (fault === 'lose reply') return void response.destroy();
    response.writeHead(query.op === 'CREATE' ? 201 : 200, hdfs.isGateway ? {} : { 'content-length': bytes.length });
    if (fault !== 'cut') return void response.end(bytes);
    response.write(bytes.subarray(0, bytes.length >> 1), () => (hdfs.isGateway ? response.end() : response.destroy()));
  }

  const server = createServer((request, response) =>
    answer(request, response).catch(({ status = 500, exception, message }) =>
      response.writeHead(status).end(JSON.stringify({ RemoteException: { exception, message } })),
    ),
  ).listen(0, '127.0.0.1');
  await once(server, 'listening');
  return Object.assign(hdfs, { port: server.address().port, stop: () => server.close().closeAllConnections() });
}
