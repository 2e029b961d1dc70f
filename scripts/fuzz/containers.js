// Seeds for the readers of zip, tar, bzip2, xz and zstd.
import { gzipSync } from 'node:zlib';
import { compressedFixture, entriesOf, SQUARES, tarOf, zipOf } from '../../test/support/archives.js';

const TABLES = entriesOf({ 'train/a.csv': 'n,square\n1,1\n', [`test/${'é'.repeat(60)}.csv`]: 'n,square\n2,4\n' });

export default async () => {
  const tar = tarOf([
    ...TABLES,
    { path: 'train/b.csv', type: 'Link', linkpath: 'train/a.csv' },
    { path: 'train/c.csv', type: 'SymbolicLink', linkpath: 'a.csv' },
  ]);
  const zip = zipOf([
    ...TABLES,
    { path: 'train/b.csv', content: 'n,square\n3,9\n', method: 0 },
    { path: 'train/c.csv', content: 'a.csv', mode: 0o120777 },
    { path: 'train/d.csv', content: SQUARES, method: 12, stored: compressedFixture('squares.csv.bz2') },
  ]);
  return [
    { name: 'tables.tar', bytes: tar },
    { name: 'tables.tar.gz', bytes: gzipSync(tar) },
    { name: 'tables.zip', bytes: zip },
    ...['bz2', 'xz', 'zst']
      .map((ending) => `squares.csv.${ending}`)
      .map((name) => ({ name, bytes: compressedFixture(name) })),
  ];
};
