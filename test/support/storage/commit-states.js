// Stores in memory, which give their state at each step of a commit: what a reader meets then, and what a kill leaves.
import { Readable } from 'node:stream';
import { onTestFinished } from 'vitest';
import { build, feature, source } from '../../../dist/index.js';
import { storageFor } from '../../../dist/storage/registry.js';
import { sha256 } from '../../../dist/support/digest.js';
import { range } from '../harness.js';
import { startWebHdfs } from './webhdfs-server.js';

/** `nodes` maps each path to an object with its `bytes`. `onRequest` is called before each request. */
export function objectStore() {
  const memory = { root: 's3://bucket', nodes: new Map() };
  const bytesAt = ({ key }) => {
    if (memory.nodes.has(key)) return memory.nodes.get(key).bytes;
    throw Object.assign(new Error('no such key'), { status: 404 });
  };
  const statusAt = (place) => ({ isFolder: false, size: bytesAt(place).length, stamp: sha256(bytesAt(place)) });
  const calls = {
    head: statusAt,
    list({ key: prefix }, { isShallow }) {
      const keys = [...memory.nodes.keys()].filter((key) => key.startsWith(prefix));
      const folderOf = (key) => (isShallow ? key.slice(0, key.indexOf('/', prefix.length) + 1) : '');
      return {
        objects: keys.filter((key) => !folderOf(key)).map((key) => ({ key, status: statusAt({ key }) })),
        prefixes: [...new Set(keys.map(folderOf).filter(Boolean))],
      };
    },
    read: (place, [first, last] = [0, Infinity]) => Readable.from([bytesAt(place).subarray(first, last + 1)]),
    put: ({ key }, bytes) => void memory.nodes.set(key, { bytes }),
    copy: (from, { key }) => void memory.nodes.set(key, { bytes: bytesAt(from) }),
    delete(_bucket, keys) {
      // A batch is not atomic.
      for (const key of keys) if (memory.nodes.delete(key)) memory.onRequest?.();
    },
  };
  const watched = Object.entries(calls).map(([name, call]) => [
    name,
    async (...args) => (memory.onRequest?.(), call(...args)),
  ]);
  storageFor(memory.root).store = Promise.resolve({ ...Object.fromEntries(watched), statusOf: ({ status }) => status });
  onTestFinished(() => void (storageFor(memory.root).store = undefined));
  return memory;
}

export async function hdfsStore() {
  const hdfs = await startWebHdfs();
  onTestFinished(hdfs.stop);
  return Object.assign(hdfs, { root: `webhdfs://127.0.0.1:${hdfs.port}` });
}

/** The states of a store from just before `work` commits to its end. They lack the claims on locks, as a dead process's count for nothing. */
export async function statesDuring(store, work) {
  const states = [];
  const record = () => {
    const state = new Map([...store.nodes].filter(([path]) => !path.includes('/lock/')));
    const last = states.at(-1);
    if (last?.size !== state.size || [...state].some(([path, node]) => last.get(path) !== node)) states.push(state);
  };
  store.onRequest = record;
  await work();
  store.onRequest = undefined;
  record();
  const first = states.findLastIndex((state, index) => !isPending(state) && isPending(states[index + 1]));
  return states.slice(Math.max(0, first - 1));
}

const isPending = (state = new Map()) => [...state.keys()].some((path) => path.endsWith('/pending'));

/** Two builds of one version, whose shards have the same names. They differ in rows, features and class names. */
export const VERSIONS = {
  old: { names: ['cat', 'dog'], rows: range(4).map((id) => ({ id, kind: id % 2 })) },
  new: { names: ['ant', 'bee', 'fly'], rows: range(6).map((id) => ({ id: 10 + id, kind: id % 3, half: id / 2 })) },
};

export async function buildVersion(which, dataDir, options) {
  const { names, rows } = VERSIONS[which];
  const features = {
    id: feature.int64(),
    kind: feature.classLabel({ names }),
    ...(which === 'new' && { half: feature.float32() }),
  };
  const splits = () => ({ train: source.from(rows) });
  const builder = { name: 'rows', version: '1.0.0', features, disableShuffling: true, splits };
  return (await build(builder, { dataDir, runner: 'local', numShards: 2, ...options }))[0];
}
