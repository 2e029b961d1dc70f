import { createServer } from 'node:http';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { feature, source } from '../../../dist/bundle/index.js';
import { built, builtFrom, folderWith, range } from '../../support/harness.js';

test.each(['\t', '|'])('unpaired quotes do not merge rows that are separated by %j', async (delimiter) => {
  const files = { 'parts.tsv': 'id\tsize\n1\t"big\n2\tsmall\n3\t5"\n'.replaceAll('\t', delimiter) };
  await expect(builtFrom(files)).rejects.toMatchObject({
    message: expect.stringContaining('parts.tsv:2: a quote joins lines'),
    hint: expect.stringContaining(`--quote ''`),
  });
  expect((await builtFrom(files, { quote: '' })).rows.map(({ size }) => size)).toEqual(['"big', 'small', '5"']);
  expect((await builtFrom(files, { quote: '"' })).rows).toHaveLength(1);
});

test('a cell that really spans lines, and inch marks inside cells, need no flag', async () => {
  expect(
    (await builtFrom({ 'a.tsv': 'id\tnote\n1\t"two\nlines"\n2\t5" disk\n3\t3" disk\n' })).rows.map(({ note }) => note),
  ).toEqual(['two\nlines', '5" disk', '3" disk']);
});

test.each(['$12.50', '€3', '12.50 €', '1,234.50', '15%', '($4.00)', '£ 5'])(
  'a column of %s stays text, with a warning',
  async (price) => {
    const { types, warnings } = await builtFrom({
      'a.csv': `id,price\n${range(100)
        .map((n) => `${n},"${price}"\n`)
        .join('')}`.replace(/"([^",]*)"/g, '$1'),
    });
    expect([types.price, warnings]).toEqual([
      'text',
      [expect.stringMatching(/"price" is mostly numbers but stays text.*a\.csv:2/)],
    ]);
  },
);

test('--types text keeps a JSON number as it is spelt', async () => {
  expect(
    (
      await builtFrom({ 'a.jsonl': '{"code":410.10}\n{"code":"E1"}\n{"code":1E5}\n' }, { types: { code: 'text' } })
    ).rows.map(({ code }) => code),
  ).toEqual(['410.10', 'E1', '1E5']);
});

const sounding = (sound) =>
  built({ features: { sound: feature.audio() }, splits: () => ({ train: source.from([{ sound }]) }) });
const MP3_FRAME = Buffer.concat([Buffer.from('fffb9000', 'hex'), Buffer.alloc(413)]);

test.each([
  ['MP3', Buffer.from('ID3\x04\0\0\0\0\0\0')],
  ['MP3', Buffer.concat([MP3_FRAME, MP3_FRAME])],
  ['Ogg', Buffer.from('OggS\0\x02')],
  ['AIFF', Buffer.from('FORM\0\0\0\0AIFF')],
])('the bytes of a %s file are not taken for samples', async (format, bytes) => {
  await expect(sounding(bytes)).rejects.toThrow(`it is ${format}, which is not decoded`);
});

test('an RF64 file is decoded, and bytes that are no file are samples', async () => {
  const chunk = (name, hex, length = hex.length / 2) =>
    Buffer.concat([Buffer.from(name), Buffer.from(Uint32Array.of(length).buffer), Buffer.from(hex, 'hex')]);
  const sizes = chunk('ds64', `${'00'.repeat(8)}04${'00'.repeat(19)}`);
  const file = Buffer.concat([
    chunk('RF64', '57415645', 0xffffffff),
    sizes,
    chunk('fmt ', '01000100401f0000803e000002001000'),
    chunk('data', '0100feff', 0xffffffff),
    chunk('LIST', '0000'),
  ]);
  expect((await sounding(file)).rows).toEqual([{ sound: [1, -2] }]);
  expect((await sounding(Uint8Array.of(255, 250, 7))).rows).toEqual([{ sound: [255, 250, 7] }]);
});

const extracting = (address, options) =>
  built({ splits: async ({ download }) => ({ train: source.lines(await download.andExtract(address)) }) }, options);

test.each([
  ['a.7z', '377abcaf271c0004', 'packed with 7z'],
  ['a.rar', '526172211a070100', 'packed with RAR'],
  ['a.txt.bz2', '425a683931415926', 'bzip2'],
  ['a.xz', 'fd377a585a000004', 'xz'],
  ['a.zip', Buffer.from('{"error":"quota"}').toString('hex'), 'is named as an archive, but starts with "{\\"error'],
])('%s is not handed over unopened', async (name, hex, cause) => {
  await expect(extracting(join(folderWith({ [name]: Buffer.from(hex, 'hex') }), name))).rejects.toThrow(cause);
});

test('a web page in place of an archive is named, and is not kept in the cache', async () => {
  const replies = ['\ufeff<!-- login -->\n<html><body>Sign in</body></html>', 'one line'];
  const server = createServer((_request, response) => response.end(replies.shift()));
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
  onTestFinished(() => server.close());
  const [address, options] = [`http://127.0.0.1:${server.address().port}/get?id=1`, { dataDir: folderWith() }];
  await expect(extracting(address, options)).rejects.toThrow('gave a web page');
  expect((await extracting(address, options)).rows).toEqual([{ text: 'one line' }]);
});
