// Feeds our parsers damaged input. Each must succeed, or fail with an error of ours, and do either quickly.
// Run: npm run test:fuzz -- [--seconds N] [--seed N]
import { cpSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { PassThrough } from 'node:stream';
import { parseArgs } from 'node:util';
import { gzipSync } from 'node:zlib';
import { confirmationIn, hasDriveMarks } from '../dist/builders/downloads/drive.js';
import { valuesOf } from '../dist/columns/values.js';
import { readInfo } from '../dist/datasets/metadata/read-info.js';
import { resolveSlices } from '../dist/datasets/shards/slices.js';
import { ExampleDecoder } from '../dist/features/example/decoder.js';
import { layoutOf } from '../dist/features/example/layout.js';
import { CsvScanner } from '../dist/formats/csv/scanner.js';
import { ExampleReader } from '../dist/formats/example/reader.js';
import { parseExactJson } from '../dist/formats/json/exact-json.js';
import { JsonTape } from '../dist/formats/json/tape.js';
import { GroupReader } from '../dist/formats/parquet/read/group-reader.js';
import { ParquetFile } from '../dist/formats/parquet/read/file.js';
import { LineScanner } from '../dist/formats/text/record-scanner.js';
import { npyItemReader, readNpyHeader, readNpyRows } from '../dist/formats/npy.js';
import { readRecords } from '../dist/formats/tfrecord/records.js';
import { build, openDataset, source, TfshardError } from '../dist/bundle/index.js';
import { TfshardError as InnerError } from '../dist/support/errors.js';
import { Ring } from '../dist/models/training/ring.js';
import { Link, LINK_BROKEN } from '../dist/runners/link.js';
import { seededRandom } from '../dist/support/random.js';
import { entriesOf, tarOf } from '../test/support/archives.js';
import { DRIVE_PAGES } from '../test/support/drive.js';
import { everyFeature } from '../test/support/every-feature.js';
import { OLDER_FORMS } from '../test/support/tfds-features.js';

const SLOW_MS = 5000;

const { values } = parseArgs({
  options: { seconds: { type: 'string', default: '600' }, seed: { type: 'string', default: '1' } },
});
const random = seededRandom('fuzz', values.seed);
const below = (count) => Math.floor(random() * count);
const pick = (items) => items[below(items.length)];
const work = mkdtempSync(join(tmpdir(), 'tfshard-fuzz-'));

const TOKENS = [
  '"',
  '""',
  '\r',
  '\n',
  ',',
  ':',
  '\\',
  '%',
  '-',
  '[',
  ']',
  '{',
  '(',
  '9999999999',
  '0',
  '.',
  '\0',
  'é',
  'shard',
  '+',
].map((text) => Buffer.from(text));
const EDITS = [
  (bytes, at) => [bytes.subarray(0, at), Buffer.of(pick([0, 1, 0x7f, 0x80, 0xff, below(256)])), bytes.subarray(at + 1)],
  (bytes, at) => [bytes.subarray(0, at), pick(TOKENS), bytes.subarray(at)],
  (bytes, at) => [bytes.subarray(0, at), Buffer.alloc(1 + below(9), 0xff), bytes.subarray(at + below(9))],
  (bytes, at) => [bytes.subarray(0, at), bytes.subarray(at + below(20))],
  (bytes, at) => [bytes.subarray(0, at), bytes.subarray(below(bytes.length))],
  (bytes, at) => [bytes.subarray(0, at)],
];

function damaged(bytes, edits = EDITS) {
  for (let count = 1 + below(3); count > 0; count--) bytes = Buffer.concat(pick(edits)(bytes, below(bytes.length + 1)));
  return bytes;
}

function inFile(name, bytes) {
  writeFileSync(join(work, name), bytes);
  return join(work, name);
}

function linkWith(bytes) {
  const socket = Object.assign(new PassThrough().end(bytes), { setNoDelay: () => socket, setKeepAlive: () => socket });
  return new Link(socket);
}

const npy = (descr, shape, order = 'False') => {
  const header = `{'descr': '${descr}', 'fortran_order': ${order}, 'shape': (${shape}), }\n`;
  return Buffer.concat([
    Buffer.from(`\x93NUMPY\x01\0${String.fromCharCode(header.length)}\0${header}`, 'latin1'),
    Buffer.from(Uint32Array.from({ length: 12 }, (_, n) => 65 + n).buffer),
  ]);
};

const [{ path }] = await build(everyFeature, { dataDir: work });
const { info } = await openDataset(path);
const shard = join(path, info.splits[0].shards[0].file);
const examples = [];
for await (const { bytes, starts, ends } of readRecords(shard))
  examples.push(...starts.map((start, index) => Buffer.from(bytes.subarray(start, ends[index]))));
const decoder = new ExampleDecoder(layoutOf(info.features, info.layout));
const parquetFiles = [];
for (const compression of ['none', 'snappy', 'zstd']) {
  const [{ path: folder }] = await build(everyFeature, {
    dataDir: join(work, compression),
    fileFormat: 'parquet',
    compression,
  });
  parquetFiles.push(readFileSync(join(folder, 'every_feature-train.parquet-00000-of-00001')));
}
let parquetCount = 0;
const CSV = ['a,b\n1,"x ""y""\r\nz"\n2,\n', 'a;b\r1,5;"q"\r', '1::2::3\n4::5::6'];

const foreign = join(work, 'foreign');
cpSync(path, foreign, { recursive: true, filter: (file) => !file.endsWith('tfshard.json') });

const TARGETS = {
  'features.json': [
    [
      readFileSync(join(path, 'features.json')),
      ...Object.values(OLDER_FORMS).map((json) => Buffer.from(JSON.stringify(json))),
    ],
    (bytes) => {
      writeFileSync(join(foreign, 'features.json'), bytes);
      return readInfo(foreign);
    },
  ],
  TFRecord: [
    [readFileSync(shard).subarray(0, examples[0].length + examples[1].length + 32)],
    async (bytes) => {
      for await (const records of readRecords(inFile('records', bytes))) decoder.decode(records, String);
    },
  ],
  'tf.Example': [
    examples,
    (bytes) => {
      const records = { bytes, starts: [0], ends: [bytes.length] };
      return random() < 0.5 ? decoder.decode(records, String) : new ExampleReader(true).read(records, () => {});
    },
  ],
  Parquet: [
    parquetFiles,
    async (bytes) => {
      const file = await ParquetFile.open(inFile('table', bytes), `table ${parquetCount++}`);
      for (const [group, { rows }] of file.rowGroups.entries())
        for await (const batch of new GroupReader(file, group).batches(below(3), rows)) valuesOf(batch);
    },
    // Any other edit moves the footer's offsets, and so ends the reading early.
    EDITS.slice(0, 1),
  ],
  '.npy': [
    [npy('<f8', '3, 2'), npy('<U2', '2, 3', 'True'), npy('>i4', '12,'), npy('|S4', '12,')],
    async (bytes) => {
      const file = inFile('array.npy', bytes);
      const header = await readNpyHeader(file, 'array');
      const rows = await readNpyRows(file, header, 0, header.shape[0]);
      Array.from({ length: rows.length / header.itemBytes }, (_, index) => npyItemReader(header, rows)(index));
    },
  ],
  'CSV splitter': [
    CSV,
    (bytes) => {
      const scanner = new CsvScanner(
        {
          delimiter: pick([',', ';', '::', ' ']),
          quote: pick(['"', '']),
          escape: pick(['"', '\\']),
          skipsSpaces: random() < 0.3,
        },
        'text',
        below(4),
      );
      for (let at = 0, step = 1 + below(30); at < bytes.length; at += step) {
        scanner.slide(Math.min(step, bytes.length - at), at + step >= bytes.length).set(bytes.subarray(at, at + step));
        while (scanner.scan());
      }
    },
  ],
  JSON: [
    ['{"a":[1,2.5e3,"x\\n\\u00e9",null,NaN],"b":{"c":12345678901234567890}}'],
    (bytes) => {
      const scanner = new LineScanner();
      scanner.slide(bytes.length, true).set(bytes);
      if (scanner.scan()) new JsonTape().parse(scanner, 0);
      parseExactJson(bytes.toString());
    },
  ],
  'streamed tar': [
    [tarOf([...entriesOf({ a: 'one', ['é'.repeat(60)]: 'two' }), { path: 'b', type: 'Link', linkpath: 'a' }])],
    async (bytes) => {
      for await (const member of source.archive(inFile('members.tgz', gzipSync(bytes)))) member.bytes.fill(0);
    },
  ],
  'Drive pages': [
    Object.values(DRIVE_PAGES),
    (bytes) => [hasDriveMarks(`${bytes}`), confirmationIn(`${bytes}`, new URL('http://127.0.0.1/uc'), new Map())],
  ],
  slices: [
    ['train[:80%]+train[3:-2]', 'train[0shard]', 'all', 'train[-1.5%:]'],
    (bytes) => {
      for (const { skip, take, shardRows } of resolveSlices(bytes.toString(), info.splits)) {
        if (![skip, take].every(Number.isInteger) || skip < 0 || skip + take > shardRows)
          throw new Error(`rows ${skip} + ${take} are not in the shard`);
      }
    },
  ],
  'ring messages': [
    [Buffer.from(Uint32Array.of(2, 7, 7, 2, 7, 7).buffer)],
    (bytes) => {
      const next = { socket: new PassThrough(), write: async () => {} };
      return new Ring({ rank: 0, size: 2 }, { next, previous: linkWith(bytes) }).sum(new Float32Array(4));
    },
  ],
  'control messages': [[Buffer.from('\x10\0\0\0{"type":"hello"}')], (bytes) => linkWith(bytes).readJson()],
};

/** A build puts a place in front of any error, even one that is a slip in our code. */
function throwSlip(error) {
  throw [TypeError, RangeError].some((type) => error.cause instanceof type) ? error.cause : error;
}

/** Each file in fuzz/ gives sound data files, which are damaged and then built, or targets of its own. */
for (const file of readdirSync(new URL('fuzz', import.meta.url))) {
  const { default: seedFiles = () => [], PACKED = [], readers } = await import(`./fuzz/${file}`);
  Object.assign(TARGETS, readers?.({ inFile, below, sameLengthEdits: EDITS.slice(0, 1) }));
  const add = (title, { name, options }, bytes, pack = (same) => same) => {
    const settings = { dataDir: join(work, 'data'), name: 'fuzzed', runner: 'local', overwrite: true, ...options };
    (TARGETS[title] ??= [[], (changed, seed) => seed.parse(changed)])[0].push(
      Object.assign(Buffer.from(bytes), {
        parse: (changed) => build(inFile(name, pack(changed)), settings).catch(throwSlip),
      }),
    );
  };
  const title = file.replace('.js', '');
  for (const seed of await seedFiles()) add(title, seed, seed.bytes);
  for (const seed of PACKED)
    for (const [part, content] of Object.entries(seed.parts))
      add(`${title}, inside`, seed, content, (changed) => seed.pack({ ...seed.parts, [part]: changed }));
}

const counts = Object.fromEntries(Object.keys(TARGETS).map((name) => [name, 0]));
const findings = new Map();
for (const end = performance.now() + values.seconds * 1000; performance.now() < end;) {
  for (const [name, [seeds, parse, edits]] of Object.entries(TARGETS)) {
    const seed = pick(seeds);
    const [bytes, started] = [damaged(Buffer.from(seed), edits), performance.now()];
    try {
      await parse(bytes, seed);
    } catch (error) {
      if (!(error instanceof TfshardError || error instanceof InnerError) && error.code !== LINK_BROKEN)
        findings.set(`${name}: ${error.stack.split('\n').find((line) => line.includes('/dist/'))}`, [
          error.message,
          bytes,
        ]);
    }
    if (performance.now() - started > SLOW_MS) findings.set(`${name}: slow`, ['it took seconds', bytes]);
    counts[name]++;
  }
}
rmSync(work, { recursive: true });
for (const [place, [message, bytes]] of findings)
  console.log(`${place}\n  ${message}\n  input in base64: ${bytes.toString('base64')}`);
console.log(`${findings.size} findings in ${values.seconds} seconds. Inputs: ${JSON.stringify(counts)}`);
process.exitCode = findings.size > 0 ? 1 : 0;
