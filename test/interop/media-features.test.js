// The same files and pixels go to TFDS's features and to ours. python/peer_media.py has TFDS's side.
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { execa } from 'execa';
import sharp from 'sharp';
import { beforeAll, expect, test } from 'vitest';
import { build, feature, source } from '../../dist/bundle/index.js';
import { rowsOf } from '../support/harness.js';
import { python } from '../support/peers.js';

const SOUNDS = ['mp3', 'ogg', 'm4a', 'aiff', 'flac', 'wav'];

const ramp = (shape, Type = Uint8Array) => ({
  data: Type.from({ length: shape.reduce((a, b) => a * b) }, (_, index) => (index * 7) % 251),
  shape,
});

async function makeFiles(cwd) {
  const ffmpeg = (made, names) => execa('ffmpeg', ['-v', 'error', '-f', 'lavfi', '-i', made, ...names], { cwd });
  await ffmpeg('testsrc=size=32x24:rate=5:duration=1', ['clip.avi', 'clip.mp4', 'clip.gif', 'frame%d.png']);
  await ffmpeg(
    'sine=sample_rate=16000:duration=0.3',
    SOUNDS.map((name) => `tone.${name}`),
  );
  const picture = () => sharp(ramp([6, 8, 3]).data, { raw: { height: 6, width: 8, channels: 3 } });
  await picture().png({ colours: 4 }).toFile(join(cwd, 'mask.png'));
  await picture().withMetadata({ orientation: 6 }).toFile(join(cwd, 'turned.jpg'));
}

function casesIn(folder) {
  const path = (name) => join(folder, name);
  const ffmpegExtraArgs = ['-vf', 'scale=16x12', '-r', '3'];
  return Object.entries({
    ...Object.fromEntries(SOUNDS.map((name) => [name, [feature.audio({ fileFormat: name }), path(`tone.${name}`)]])),
    avi: [feature.video({ shape: [null, 24, 32, 3] }), path('clip.avi')],
    mp4: [feature.video({ shape: [5, null, null, 1] }), readFileSync(path('clip.mp4'))],
    scaled: [feature.video({ shape: [null, 12, 16, 3], encodingFormat: 'jpeg', ffmpegExtraArgs }), path('clip.mp4')],
    files: [feature.video(), [path('frame1.png'), readFileSync(path('frame2.png'))]],
    deep: [
      feature.video({ shape: [null, 4, 5, 1], dtype: 'uint16', useColormap: true }),
      ramp([3, 4, 5, 1], Uint16Array),
    ],
    lossy: [feature.video({ shape: [2, 16, 16, 3], encodingFormat: 'jpeg' }), ramp([2, 16, 16, 3])],
    jpeg: [feature.image({ encodingFormat: 'jpeg' }), ramp([20, 30, 3])],
    grey: [feature.image({ shape: [null, null, 1], encodingFormat: 'jpeg' }), ramp([20, 30, 1])],
    open: [feature.image({ shape: [null, null, null] }), ramp([2, 3, 4])],
    turned: [feature.image({ shape: [6, 8, 3], ignoreExif: true }), path('turned.jpg')],
    gif: [feature.gif({ shape: [null, 24, 32, 3] }), path('clip.gif')],
    mask: [feature.labeledImage({ names: ['sky', 'cat', 'dog'] }), path('mask.png')],
    lazy: [feature.lazyAudio({ fileFormat: 'mp3', sampleRate: 16000 }), path('tone.mp3')],
    packed: [feature.audio({ shape: [null, 2], dtype: 'int16', encoding: 'zlib' }), path('tone.wav')],
    box: [feature.bbox({ format: 'UNKNOWN' }), [9, -1, 2, 0.5]],
    texts: [
      feature.translationVariableLanguages({ languages: ['fr', 'en', 'de', 'es'] }),
      { fr: ['le chat', 'la chatte'], en: ['\u{1f408}', '\uff43at'], de: 'die Katze' },
    ],
  });
}

const paths = {};
let decoded;

beforeAll(async () => {
  const folder = mkdtempSync(join(tmpdir(), 'tfshard-test-'));
  const pathOf = async (name, train, features) => {
    const builder = { name, version: '1.0.0', features, splits: () => ({ train }) };
    return (await build(builder, { dataDir: folder, runner: 'local' }))[0].path;
  };
  await makeFiles(folder);
  const cases = casesIn(folder);
  const [features, row] = [0, 1].map((at) => Object.fromEntries(cases.map(([name, pair]) => [name, pair[at]])));
  paths.ours = await pathOf('ours', source.from([row]), features);
  decoded = await python('peer_media', folder, paths.ours);
  paths.theirs = decoded.path;
  paths.copy = await pathOf('copy', source.dataset(paths.theirs));
  return () => rmSync(folder, { recursive: true });
});

test('TFDS decodes our build to the values, dtypes, shapes and names of its own', () => {
  expect(decoded.theirs.row.scaled.shape.slice(1)).toEqual([12, 16, 3]);
  expect(decoded.theirs.names).toEqual(['sky', 'cat', 'dog']);
  expect(decoded.ours).toEqual(decoded.theirs);
});

test.each(['ours', 'copy'])('the features.json and class names of %s are those of TFDS', (name) => {
  const jsonIn = (path) => JSON.parse(readFileSync(join(path, 'features.json'), 'utf8'));
  expect(jsonIn(paths[name])).toEqual(jsonIn(paths.theirs));
  expect(readFileSync(join(paths[name], 'mask.labels.txt'), 'utf8')).toBe('sky\ncat\ndog\n');
});

test('files, samples and the frames that FFmpeg makes are the very bytes that TFDS stores', async () => {
  const [[ours], [theirs], [copy]] = await Promise.all(Object.values(paths).map((path) => rowsOf(path, 'train')));
  expect(theirs.avi).toHaveLength(5);
  expect(copy).toEqual(theirs);
  for (const name of ['deep', 'lossy', 'jpeg', 'grey', 'open']) theirs[name] = ours[name];
  expect(ours).toEqual(theirs);
});
