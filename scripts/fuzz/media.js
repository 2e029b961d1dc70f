// Seeds for the readers of WAV, FLAC, a TIFF's tags, and WebDataset with its members.
import { readFileSync } from 'node:fs';
import sharp from 'sharp';
import { entriesOf, tarOf } from '../../test/support/archives.js';
import { pngOf, wavOf } from '../../test/support/media-files.js';
import { npyOf } from '../../test/support/table-files.js';

const flac = (name) => ({ name, bytes: readFileSync(new URL(`../../fixtures/sounds/${name}`, import.meta.url)) });
const STEREO = wavOf(Int16Array.of(1, -2, 300, -400), { channels: 2 });
const SAMPLE = {
  '0001.png': pngOf(7),
  '0001.cls': '3',
  '0001.json': '{"a":[1,2.5],"b":{"c":"\\u00e9"}}',
  '0001.npy': npyOf([2, 3]),
  '0001.wav': STEREO,
};
const shardOf = (parts) => tarOf([...entriesOf(parts), { path: '0002.cls', type: 'Link', linkpath: '0001.cls' }]);

/** Most of a tar is padding, so the members are given too, with what packs them. */
export const PACKED = [
  { name: 'shard-000000.tar', parts: SAMPLE, pack: shardOf, options: { inputFormat: 'webdataset' } },
];

export default async () => [
  { name: 'stereo.wav', bytes: STEREO },
  { name: 'floats.wav', bytes: wavOf(Float32Array.of(0.5, -1, 0.25)) },
  flac('stereo.flac'),
  flac('deep.flac'),
  { name: 'grey.tif', bytes: await sharp(pngOf(7)).toColourspace('grey16').tiff({ compression: 'none' }).toBuffer() },
  ...PACKED.map(({ name, parts, pack }) => ({ name, bytes: pack(parts) })),
];
